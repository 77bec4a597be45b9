// Saving and undoing votes.
import { get, post } from "../lib/api.js";

/** The last vote that the server has not acknowledged. It may have been stored all the same. */
let unconfirmed = null;

// crypto.randomUUID is missing on plain HTTP, which a team on its own network may use.
const randomKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** Post a vote so that trying the same again counts once. Resolves to a receipt for `undoVote`. */
export async function sendVote(path, vote) {
  const content = JSON.stringify([path, vote]);
  if (unconfirmed?.content !== content) unconfirmed = { content, key: randomKey() };
  const receipt = await post(path, { ...vote, request_key: unconfirmed.key });
  unconfirmed = null;
  return receipt;
}

export const saveVote = (candidateId, vote) => sendVote(`/candidates/${candidateId}/votes`, vote);

export const undoVote = (receipt) => post(`/votes/${receipt.id}/undo`);

export const myVote = async (candidateId) => (await get(`/candidates/${candidateId}/my-vote`)).vote;

/** Votes on their way to the server, in the order given. The screen does not wait for them. */
export class Outbox {
  /** Those that the server refused or never got, each {item, view, vote, error}; oldest first. */
  unsaved = [];
  #saved = [];
  #queue = Promise.resolve();
  #waiting = 0;
  #send;

  /** `send(item, vote, view)` resolves to a receipt. */
  constructor(send) {
    this.#send = send;
    addEventListener("beforeunload", (event) => {
      if (this.#waiting || this.unsaved.length) event.preventDefault();
    });
  }

  /** Resolves to whether it was saved. */
  add(item, view, vote) {
    return this.#enqueue(async () => {
      this.unsaved = this.unsaved.filter((other) => other.item.key !== item.key);
      try {
        this.#saved.push({ item, vote, receipt: await this.#send(item, vote, view) });
        return true;
      } catch (error) {
        this.unsaved.push({ item, view, vote, error });
        return false;
      }
    });
  }

  /** Take the last saved vote back by `undo(item, receipt)`. Resolves to it, or to null. */
  undoLast(undo) {
    return this.#enqueue(async () => {
      const last = this.#saved.at(-1);
      if (last) await undo(last.item, last.receipt);
      return this.#saved.pop() ?? null;
    });
  }

  /** Resolves once every vote so far has had its answer. */
  settled() {
    return this.#queue;
  }

  #enqueue(action) {
    this.#waiting += 1;
    const outcome = this.#queue.then(action).finally(() => {
      this.#waiting -= 1;
    });
    this.#queue = outcome.catch(() => null);
    return outcome;
  }
}
