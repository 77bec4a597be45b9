// The table of the candidate list: sortable headings, ticked rows, and more rows on request.

import { fitColumn } from "../fits/values.js";
import { button, el, fill, table } from "../lib/dom.js";
import { glossary } from "../lib/glossary.js";
import * as column from "./columns.js";

const METRICS = [
  "period_days",
  "depth_ppm",
  "duration_hours",
  "planet_radius_earth",
  "mes",
  "snr",
  "score",
  "planet_probability",
];
// In a narrow window these give way, first to last, so that the team's columns stay in sight.
const OPTIONAL_COLUMNS = ["magnitude", "snr", "score", "duration_hours", "planet_radius_earth"];
const ASCENDING_FIRST = [
  "name",
  "period_days",
  "magnitude",
  "verdict",
  "my_vote",
  "decision",
  "tag",
];

export const sortOf = (params) => params.get("sort") ?? "-score";
export const firstDirection = (name) => (ASCENDING_FIRST.includes(name) ? name : `-${name}`);

const isUsed = (params, name) =>
  sortOf(params).replace(/^-/, "") === name ||
  params.has(`${name}_min`) ||
  params.has(`${name}_max`);

/** The usual metrics, and any other that is sorted or filtered on. */
function metricsFor(params) {
  const used = glossary.metrics.map(({ name }) => name).filter((name) => isUsed(params, name));
  return [...new Set([...METRICS, ...used])];
}

export class Results {
  /** Ids of the ticked candidates. */
  ticked = new Set();
  #node;
  #handlers;

  constructor(node, handlers) {
    this.#node = node;
    this.#handlers = handlers;
  }

  /** `onMore` is given when there are more rows than these. */
  show(rows, params, onMore) {
    const queue = new URLSearchParams(params);
    queue.set("sort", sortOf(params));
    const columns = [
      this.#tickColumn(rows),
      column.nameColumn(queue),
      column.foldColumn,
      column.verdictColumn,
      column.knownColumn,
      ...metricsFor(params).map(column.signalColumn),
      ...glossary.fit_metrics.filter(({ name }) => isUsed(params, name)).map(fitColumn),
      column.magnitudeColumn,
      ...column.recordColumns,
    ].map((each) => this.#sortable(each, sortOf(params)));
    const focused =
      this.#node.contains(document.activeElement) && document.activeElement.dataset.keep;
    const more =
      onMore &&
      el("button", { type: "button", onclick: onMore, dataset: { keep: "more" } }, "Show more");
    const shown = column.nonEmptyColumns(columns, rows);
    fill(this.#node, table(shown, rows), more && el(".more", more));
    this.#fit(shown, params);
    if (focused)
      this.#node.querySelector(`[data-keep="${focused}"]`)?.focus({ preventScroll: true });
  }

  #fit(columns, params) {
    const box = this.#node.querySelector(".table-scroll");
    for (const name of OPTIONAL_COLUMNS.filter((each) => !isUsed(params, each))) {
      if (box.scrollWidth <= box.clientWidth) return;
      const place = columns.findIndex((each) => each.sort === name) + 1;
      for (const cell of box.querySelectorAll(`tr > :nth-child(${place})`)) cell.hidden = true;
    }
  }

  #sortable(entry, sort) {
    if (!entry.sort) return entry;
    const sorted = { [entry.sort]: "ascending", [`-${entry.sort}`]: "descending" }[sort];
    const reversed = sorted === "ascending" ? `-${entry.sort}` : entry.sort;
    const title = button(
      entry.title,
      () => this.#handlers.onSort(sorted ? reversed : firstDirection(entry.sort)),
      "sort",
    );
    title.dataset.keep = entry.sort;
    return { ...entry, title, sorted };
  }

  #tickColumn(rows) {
    const boxes = new Map(
      rows.map((row) => [
        row.id,
        el("input.tick", {
          type: "checkbox",
          "aria-label": `Select ${row.name}`,
          checked: this.ticked.has(row.id),
          onchange: ({ target }) => set([row.id], target.checked),
        }),
      ]),
    );
    const all = el("input", {
      type: "checkbox",
      "aria-label": "Select all that are shown",
      onchange: () => set([...boxes.keys()], all.checked),
    });
    const set = (ids, on) => {
      for (const id of ids) {
        boxes.get(id).checked = on;
        this.ticked[on ? "add" : "delete"](id);
      }
      all.checked = this.ticked.size === boxes.size;
      this.#handlers.onTick();
    };
    return { title: all, cell: (row) => boxes.get(row.id) };
  }
}
