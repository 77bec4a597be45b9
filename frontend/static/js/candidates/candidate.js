// The candidate page: the workbench, going through the filter that the URL carries.
import { get } from "../lib/api.js";
import { $, el, fill, hasRole, icon } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { glossary } from "../lib/glossary.js";
import { bindKeys } from "../lib/keys.js";
import { openDialog, showLoadError } from "../lib/notify.js";
import { myVote, saveVote, undoVote } from "../record/votes.js";
import { Workbench } from "../workbench/workbench.js";

const PAGE_SIZE = 200;
const MAX_ROWS_TO_LOCATE = 2000;

const itemOf = (row) => ({ key: row.signal.id, candidateId: row.id });

/**
 * The candidates of a filter in order, fetched as they are needed. One that has been seen stays in
 * the queue even when a vote takes it out of the filter, so that going back always works.
 */
class FilterQueue {
  #params;
  #items = [];
  #cursor = null;
  #isComplete = false;
  #loading = null;
  #start;
  #located;

  /** `start` is the item opened first; if the filter does not list it, it goes in front. */
  constructor(params, start) {
    this.#params = params;
    this.#start = start;
  }

  /** Resolves to {place, total}. */
  async position(item) {
    const index = await this.#indexOf(item);
    return { place: index + 1, total: Math.max(this.total, this.#items.length) };
  }

  async next(item) {
    const index = (await this.#indexOf(item)) + 1;
    while (index >= this.#items.length && !this.#isComplete) await this.#loadPage();
    return this.#items[index] ?? null;
  }

  /** After a star's result was replaced: its other candidates have new signals, and may be more. */
  adopt(signals) {
    for (const item of this.#items) {
      const signal = signals.find((each) => each.candidate_id === item.candidateId);
      if (signal) Object.assign(item, { key: signal.id, url: null });
    }
    [this.#cursor, this.#isComplete, this.#located] = [null, false, null];
  }

  peek(item) {
    return this.next(item);
  }

  async previous(item) {
    return this.#items[(await this.#indexOf(item)) - 1] ?? null;
  }

  async #indexOf(item) {
    this.#located ??= this.#locate().catch((error) => {
      this.#located = null;
      throw error;
    });
    await this.#located;
    return this.#items.indexOf(item);
  }

  async #locate() {
    this.total = (await get("/candidates/count", this.#params)).count;
    const find = () =>
      this.#items.findIndex((item) => item.candidateId === this.#start.candidateId);
    while (find() < 0 && !this.#isComplete && this.#items.length < MAX_ROWS_TO_LOCATE)
      await this.#loadPage();
    if (find() < 0) this.#items.unshift(this.#start);
    else this.#items[find()] = this.#start;
  }

  #loadPage() {
    this.#loading ??= this.#fetchPage().finally(() => {
      this.#loading = null;
    });
    return this.#loading;
  }

  async #fetchPage() {
    const params = new URLSearchParams([...this.#params, ["limit", PAGE_SIZE]]);
    if (this.#cursor) params.set("cursor", this.#cursor);
    const page = await get("/candidates", params);
    const seen = new Set(this.#items.map((item) => item.candidateId));
    this.#items.push(...page.items.filter((row) => !seen.has(row.id)).map(itemOf));
    this.#cursor = page.next_cursor;
    this.#isComplete = !page.next_cursor;
  }
}

const node = $("#workbench");
const search = location.search || `?${glossary.presets[0].filter}`;
const params = new URLSearchParams(search);

async function firstItem() {
  const { signalId, candidateId } = node.dataset;
  if (signalId) {
    const signal = await get(`/signals/${signalId}`);
    return { key: signal.id, candidateId: signal.candidate_id, url: location.href };
  }
  const inRun =
    params.has("run_id") &&
    (await get("/candidates", { id: candidateId, run_id: params.get("run_id") }));
  return itemOf(inRun.items?.[0] ?? (await get(`/candidates/${candidateId}`)));
}

function save(_item, vote, view) {
  if (view.candidate_id) return saveVote(view.candidate_id, vote);
  throw new Error("This signal is new in a rerun. Adopt the rerun (key r) to vote on it.");
}

async function onShow(item, view) {
  history.replaceState(null, "", item.url ?? `/candidates/${item.candidateId}${search}`);
  document.title = `${view.name} · dipvet`;
  report.href = `/signals/${view.id}/report`;
  const { place, total } = await queue.position(item);
  if (item === bench.item) position.textContent = `${count(place)} of ${count(total)}`;
}

function onEnd() {
  const dialog = openDialog(
    "That was the last one",
    el("p", "Your votes are saved."),
    el(
      ".actions",
      el("a.button", { href: "/" }, "Home"),
      el("a.button.primary", { href: position.href }, "Back to the list"),
    ),
  );
  $(".primary", dialog).focus();
  dialog.addEventListener("keydown", ({ key }) => key === "u" && dialog.close());
}

const position = el(
  "a.position",
  { href: `/candidates${search}`, "data-tip": "Back to the list (q)" },
  "List",
);
const report = el(
  "a.button.small.quiet",
  { target: "_blank", "data-tip": "One-page report (p)" },
  icon("print"),
  "Report",
);
const start = await firstItem().catch(showLoadError(node, "candidate"));
if (start) {
  bindKeys("Leave", [
    { key: "p", label: "One-page report, to print", run: () => report.click() },
    { key: "q", label: "Back to the list", run: () => position.click() },
    {
      key: "a",
      label: "All about the star",
      run: () => location.assign(`/analyses/${bench.view.analysis_id}`),
    },
  ]);
}
const queue = new FilterQueue(params, start);
const bench =
  start &&
  new Workbench(node, {
    queue,
    save,
    undo: (_item, receipt) => undoVote(receipt),
    myVote: (_item, view) => view.my_vote && myVote(view.candidate_id),
    onShow,
    onEnd,
    onAdopt: (signals) => queue.adopt(signals),
    panel: hasRole("vetter")
      ? null
      : el("p.card.muted", "You can look at everything. Voting needs the role of vetter."),
  });

if (bench) {
  fill(bench.status, report, position);
  await bench.show(start);
}
