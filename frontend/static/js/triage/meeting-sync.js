// Keeping a browser in step with a meeting: the event stream, and the leader's view.
import { apiUrl, get, isOutage, put, remove, sleep } from "../lib/api.js";

const TICK_MS = 150;
const RETRY_MS = 1000;
const PRESENCE_MS = 8000;
// The server repeats its state every two seconds; a browser's own timeout is far longer.
const SILENCE_TIMEOUT_MS = 5000;
// Opening a tab resizes its plot a moment later, which undoes a zoom; so it is checked again.
const MAX_TRIES = 3;

/** Each event holds the meeting's whole state, so a dropped connection loses nothing. */
export class MeetingConnection {
  #path;
  #moves = Promise.resolve();
  #pendingMoves = 0;
  #movesMade = 0;
  /** The latest; undefined while it may be older than a move of our own. */
  #state;
  #disconnect = () => {};

  constructor(triageId) {
    this.#path = `/triage/${triageId}/meeting`;
  }

  /**
   * Call `onState` with each state, or with null while the server is out of reach. Between changes
   * it is called with the last one, which costs no request, so that the page can catch up with it.
   */
  async listen(onState) {
    const notify = () => this.#state !== undefined && onState(this.#state);
    const ticking = setInterval(notify, TICK_MS);
    addEventListener("offline", () => this.#disconnect(false));
    try {
      while (this.#state?.state !== "closed") {
        await this.#moves;
        const moves = this.#movesMade;
        const take = (state) => {
          // One that crossed a move of our own would take us back.
          if (this.#pendingMoves || moves !== this.#movesMade) return;
          this.#state = state;
          if (state?.state === "closed") clearInterval(ticking);
          notify();
        };
        if ((await this.#stream(take)) || this.#state?.state === "closed") continue;
        // An event source does not say why it failed. This also serves behind a proxy that buffers.
        take(await this.#read());
        await sleep(RETRY_MS);
      }
    } finally {
      clearInterval(ticking);
    }
  }

  /** Resolves once the stream has ended: true if it is worth opening another at once. */
  #stream(take) {
    return new Promise((resolve) => {
      const source = new EventSource(apiUrl(`${this.#path}/events`));
      let [watchdog, events] = [null, 0];
      const disconnect = (reconnectAtOnce) => {
        source.close();
        clearTimeout(watchdog);
        resolve(reconnectAtOnce);
      };
      const expectMore = () => {
        clearTimeout(watchdog);
        watchdog = setTimeout(disconnect, SILENCE_TIMEOUT_MS, false);
      };
      source.onmessage = ({ data }) => {
        events += 1;
        expectMore();
        take(JSON.parse(data));
      };
      source.onerror = () => disconnect(events > 1);
      this.#disconnect = disconnect;
      expectMore();
    });
  }

  /** Take everybody to this item. */
  moveTo(token) {
    return this.#move(() => put(`${this.#path}/current`, { token }));
  }

  /** Tell the followers how the leader is looking at the item. */
  share(view) {
    return put(`${this.#path}/view`, view);
  }

  /** Take the lead from whoever has it, or give it up. */
  setLeading(isLeading) {
    return this.#move(() => (isLeading ? put : remove)(`${this.#path}/leader`));
  }

  /** Moves reach the server in the order made. */
  #move(send) {
    this.#pendingMoves += 1;
    this.#state = undefined;
    const move = this.#moves.then(send);
    this.#moves = move
      .catch(() => null)
      .then(() => {
        this.#pendingMoves -= 1;
        this.#movesMade += 1;
        // A new stream begins with a state that is read after this move.
        this.#disconnect(true);
      });
    return move;
  }

  /** Send presence heartbeats. Returns a function that sends one at once. */
  attend(isFollowing) {
    // A lost heartbeat is made up for by the next, and `listen` reports the outage.
    const heartbeat = () =>
      put(`${this.#path}/presence`, { is_following: isFollowing() }).catch(() => null);
    setInterval(heartbeat, PRESENCE_MS);
    heartbeat();
    return heartbeat;
  }

  async #read() {
    try {
      return await Promise.race([get(this.#path), sleep(SILENCE_TIMEOUT_MS, null)]);
    } catch (error) {
      if (isOutage(error)) return null;
      throw error;
    }
  }
}

const FIELDS = ["tab", "page", "period_days", "flux", "zoom"];

const asText = (view) => view && JSON.stringify(FIELDS.map((name) => view[name]));

/**
 * Followers see the leader's tab, trial period and zoom. Between the leader's changes they are free.
 * Of the leader's own windows, the one that was last used leads, and the others follow.
 */
export class ViewSync {
  #bench;
  #connection;
  #sent = null;
  #followed = null;
  #triesLeft = 0;
  #isBusy = false;
  #isInUse = false;
  #shared = null;
  /** What this window has sent, and not yet seen come back. */
  #underWay = [];

  constructor(bench, connection) {
    this.#bench = bench;
    this.#connection = connection;
    const onUse = () => {
      this.#isInUse = true;
    };
    for (const type of ["keydown", "pointerdown", "wheel"])
      addEventListener(type, onUse, { capture: true, passive: true });
  }

  /** Take up the leader's view again, even if it has not changed. */
  rejoin() {
    this.#followed = null;
  }

  /** Call with each state of the meeting, unless this browser is browsing alone. */
  async update({ current, view }, isLeading) {
    this.#notice(asText(view));
    const own = this.#bench.item?.token === current && this.#bench.viewState;
    if (!own || this.#isBusy) return;
    this.#isBusy = true;
    try {
      if (isLeading && this.#isInUse) await this.#lead(current, own, view);
      else await this.#follow(current, own, view);
    } catch (error) {
      // The next state tries again, and the meeting reports an outage by itself.
      if (error.name !== "ApiError") throw error;
    } finally {
      this.#isBusy = false;
    }
  }

  #notice(shared) {
    if (shared && shared !== this.#shared) {
      const place = this.#underWay.indexOf(shared);
      if (place < 0) this.#isInUse = false;
      this.#underWay.splice(0, place + 1);
    }
    this.#shared = shared;
  }

  async #lead(token, own, shared) {
    if (shared && asText(own) === this.#sent) return;
    this.#underWay.push(asText(own));
    await this.#connection.share({ token, ...own });
    this.#sent = asText(own);
  }

  async #follow(token, own, shared) {
    this.#sent = null;
    if (!shared) return;
    const wanted = token + asText(shared);
    if (wanted !== this.#followed) [this.#followed, this.#triesLeft] = [wanted, MAX_TRIES];
    const hasLeftTheTab = this.#triesLeft < MAX_TRIES && own.tab !== shared.tab;
    if (hasLeftTheTab || asText(own) === asText(shared)) this.#triesLeft = 0;
    if (!this.#triesLeft) return;
    await this.#bench.restoreViewState(shared);
    this.#triesLeft -= 1;
  }
}
