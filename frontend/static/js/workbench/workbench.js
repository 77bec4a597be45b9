// The screen on which one signal is judged. Its owner supplies the queue and how a vote is saved.
import { get, poll } from "../lib/api.js";
import { $, el, empty, fill, icon } from "../lib/dom.js";
import { bindKeys } from "../lib/keys.js";
import { voteStyle } from "../lib/labels.js";
import { toast } from "../lib/notify.js";
import { Outbox } from "../record/votes.js";
import { testResults } from "./checks.js";
import { Diagnostics } from "./diagnostics.js";
import { heading, metricStrip } from "./heading.js";
import { Overview } from "./overview.js";
import { VoteForm } from "./vote-form.js";

const MAX_CACHED_SIGNALS = 6;
const POLL_MS = 1000;

const awaitsWorkers = (view) => view.is_stale && !view.failure;

/** An LRU cache of signals, each with the figures of its first screen. */
class ViewCache {
  #entries = new Map();

  /** Resolves to [signal, figures]. */
  get(key) {
    const path = `/signals/${encodeURIComponent(key)}`;
    const entry = this.#entries.get(key) ?? Promise.all([get(path), get(`${path}/figures`)]);
    entry.catch(() => this.forget(key));
    // A Map keeps its order of insertion, so the first key is the one unused for longest.
    this.forget(key);
    this.#entries.set(key, entry);
    if (this.#entries.size > MAX_CACHED_SIGNALS) this.forget(this.#entries.keys().next().value);
    return entry;
  }

  forget(key) {
    this.#entries.delete(key);
  }

  clear() {
    this.#entries.clear();
  }
}

const stepButton = (label, key, symbol, onclick) =>
  el(
    "button.small",
    { type: "button", "aria-label": label, "data-tip": `${label} (${key})`, onclick },
    icon(symbol),
  );

export class Workbench {
  /** The queue's item on screen, and the signal that the API gave for it. */
  item = null;
  view = null;
  /** For the owner to fill: the place in the queue, who is present. */
  status = el(".bench-status");

  #options;
  #node;
  #views = new ViewCache();
  #overview = new Overview((period) => this.#diagnostics.searchNear(period));
  #diagnostics;
  #form = null;
  #outbox;
  #moves = Promise.resolve();
  /** The item that has had its vote, until the next one is shown. */
  #leaving = null;
  #generation = 0;
  #busy = 0;

  /**
   * An item is {key, ...}, where key names a signal in /api/v1/signals/{key}. Options:
   * queue {next, previous, peek}, save(item, vote, view), undo(item, receipt), myVote(item, view),
   * onShow(item, view), onEnd(), onAdopt(signals) which may give items new keys, blind,
   * and panel: an element to stand in place of the form.
   */
  constructor(node, options) {
    this.#node = node;
    this.#options = options;
    this.#outbox = new Outbox(options.save);
    const blind = Boolean(options.blind);
    this.#diagnostics = new Diagnostics(this.#overview, {
      blind,
      refresh: (withPlots) => this.refresh(withPlots === true),
      onAdopt: (analysis) => this.#adopted(analysis),
    });
    bindKeys("Queue", [
      { key: "ArrowRight", label: "Next, without a vote", run: () => this.#step("next") },
      { key: "ArrowLeft", label: "Previous", run: () => this.#step("previous") },
      {
        key: "l",
        label: "Go to the archive links",
        run: () => $(".star-links a", node)?.focus(),
      },
    ]);
    if (!options.panel) {
      const undo = options.undo && (() => this.#enqueueMove(() => this.#undo()));
      this.#form = new VoteForm((vote) => this.#vote(vote), undo);
    }
    const steps = [
      stepButton("Previous", "←", "arrow-left", () => this.#step("previous")),
      stepButton("Next", "→", "arrow-right", () => this.#step("next")),
    ];
    node.classList.add("bench");
    node.dataset.state = "loading";
    fill(
      node,
      el(".bench-message", empty("Loading…")),
      el(
        ".bench-head.card",
        el(".bench-title"),
        el(".bench-steps", this.status, options.queue && steps),
        el("dl.metric-strip"),
      ),
      this.#diagnostics.node,
      el(
        ".bench-side",
        el("section.bench-tests.card", { "aria-label": "Test results", tabindex: 0 }),
        options.panel ?? this.#form.node,
      ),
    );
  }

  /** Show an item. Resolves, and sets data-shown, once its plots are drawn. */
  async show(item) {
    const generation = ++this.#generation;
    let view;
    let figures;
    try {
      [view, figures] = await this.#views.get(item.key);
    } catch (error) {
      if (!this.view)
        fill($(".bench-message", this.#node), empty("This signal cannot be shown", error.message));
      throw error;
    }
    if (generation !== this.#generation) return;
    this.item = item;
    this.#node.dataset.state = "ready";
    this.#describe(view);
    this.#form?.open(item.key, this.#options.myVote?.(item, view));
    this.#diagnostics.close();
    await this.#overview.show(view, figures);
    if (generation !== this.#generation) return;
    this.#node.dataset.shown = item.key;
    this.#options.onShow?.(item, view);
    this.#preloadNext(item, generation);
  }

  /** Fetch an item and draw it out of sight, so that showing it is instant. */
  async preload(item) {
    const generation = this.#generation;
    // A failure here is reported if and when the item is really shown.
    const [, figures] = await this.#views.get(item.key).catch(() => []);
    if (figures && generation === this.#generation) await this.#overview.prepare(figures);
  }

  /** Read the signal on screen again, after something changed it. */
  async refresh(withPlots = false) {
    const { item } = this;
    this.#views.clear();
    const [view, figures] = await this.#views.get(item.key);
    if (item !== this.item) return;
    this.#describe(view);
    if (withPlots) await this.#overview.show(view, figures);
  }

  async #adopted({ signals }) {
    this.#options.onAdopt?.(signals);
    this.#views.clear();
    await this.show(this.item);
  }

  #describe(view) {
    this.view = view;
    this.#diagnostics.view = view;
    const { blind } = this.#options;
    const onEdit = () => this.refresh().then(() => this.#diagnostics.reload());
    fill($(".bench-title", this.#node), heading(view, { blind, onEdit }));
    fill($(".metric-strip", this.#node), metricStrip(view));
    fill($(".bench-tests", this.#node), testResults(view));
    if (awaitsWorkers(view)) this.#refreshWhenJudged(view);
  }

  /** The verdict on screen follows the workers, whichever tab is open. */
  #refreshWhenJudged(view) {
    return poll(async () => {
      const isWaiting = this.view === view && awaitsWorkers(await get(`/signals/${view.id}`));
      if (!isWaiting && this.view === view) await this.refresh();
      return isWaiting;
    }, POLL_MS);
  }

  async #preloadNext(item, generation) {
    const next = await Promise.resolve(this.#options.queue?.peek?.(item)).catch(() => null);
    if (next && generation === this.#generation) await this.preload(next);
  }

  /** The tab, fold and zoom on screen; null while something is being loaded. */
  get viewState() {
    const isDrawn = this.#node.dataset.shown === String(this.item?.key);
    return isDrawn ? this.#diagnostics.viewState : null;
  }

  restoreViewState(viewState) {
    return this.#diagnostics.restoreViewState(viewState);
  }

  async #whileBusy(work) {
    this.#busy += 1;
    this.#node.ariaBusy = "true";
    try {
      return await work;
    } finally {
      this.#busy -= 1;
      if (!this.#busy) this.#node.ariaBusy = null;
    }
  }

  /** Moves are made one after the other, and none is dropped. */
  #enqueueMove(move) {
    const made = this.#moves.then(() => this.item && move());
    this.#moves = made.catch(() => null);
    return this.#whileBusy(made);
  }

  #step(direction) {
    return this.#enqueueMove(async () => {
      await this.#outbox.settled();
      // Whoever steps away from a warning that they have seen gives that vote up.
      this.#outbox.unsaved = this.#outbox.unsaved.filter((each) => !each.isReported);
      const item = await this.#options.queue?.[direction]?.(this.item);
      if (item) await this.show(item);
      else toast(direction === "next" ? "This is the last one." : "This is the first one.");
    });
  }

  /** A vote is for what is on screen. A second one before the next appears replaces the first. */
  #vote(choice) {
    const { item, view } = this;
    if (!item) return;
    const saving = this.#whileBusy(this.#save(item, view, { ...choice, signal_id: view.id }));
    if (this.#leaving === item) return;
    this.#leaving = item;
    this.#enqueueMove(() => this.#moveOn(item, saving)).finally(() => {
      if (this.#leaving === item) this.#leaving = null;
    });
  }

  async #save(item, view, vote) {
    const isSaved = await this.#outbox.add(item, view, vote);
    if (isSaved) {
      this.#views.forget(item.key);
      this.#form.saved(item.key, vote, `${view.name}: ${voteStyle(vote.label).title}`);
    } else this.#enqueueMove(() => this.#backToUnsaved());
    return isSaved;
  }

  async #moveOn(item, saving) {
    if (this.item !== item) return;
    // After a failure the server is asked first, so that unsaved votes do not pile up.
    if (this.#outbox.unsaved.length && !(await saving)) return;
    if (this.#outbox.unsaved.length) return this.#backToUnsaved();
    try {
      const next = await this.#options.queue?.next(item);
      if (next) return await this.show(next);
    } catch (error) {
      if (await saving) throw error;
    }
    await this.#outbox.settled();
    if (this.#outbox.unsaved.length) return;
    await this.refresh();
    await this.#options.onEnd?.();
  }

  async #backToUnsaved() {
    const [first] = this.#outbox.unsaved;
    if (!first) return;
    if (this.item.key !== first.item.key) await this.show(first.item);
    this.#form.failed(first.vote, first.error);
    first.isReported = true;
  }

  async #undo() {
    const last = await this.#outbox.undoLast(this.#options.undo);
    if (!last) return toast("There is no vote to undo.");
    this.#views.forget(last.item.key);
    this.#form.undone(last.item.key, last.vote);
    await this.show(last.item);
  }
}
