// The filters of the candidate list: their URL keys and controls, and the bar that shows them.

import { get, getAll } from "../lib/api.js";
import { $, button, el, field, fill, icon, onSubmit } from "../lib/dom.js";
import { words } from "../lib/format.js";
import { glossary, titleWithUnit } from "../lib/glossary.js";
import { DISPOSITIONS, VOTE_CHOICES } from "../lib/labels.js";
import { openDialog } from "../lib/notify.js";
import { NEWS } from "./news.js";

function choice(key, title, options, { many = true, joiner = " or " } = {}) {
  const titles = new Map(options.map(([value, text]) => [String(value), text]));
  const chip = (params, [value, text]) =>
    el(
      "label.chip",
      el("input", {
        type: many ? "checkbox" : "radio",
        name: key,
        value,
        checked: params.has(key, value),
      }),
      text,
    );
  return {
    title,
    keys: [key],
    controls: (params) =>
      el(
        ".row",
        titles.size
          ? [...titles].map((option) => chip(params, option))
          : el("p.muted", "There are none yet."),
      ),
    describe: (params) =>
      params
        .getAll(key)
        .map((value) => titles.get(value) ?? value)
        .join(joiner),
  };
}

const either = (key, title, yes, no) =>
  choice(key, title, Object.entries({ true: yes, false: no }), { many: false });

const numberField = (params, name, title, props) =>
  field(
    title,
    el("input", { name, type: "number", step: "any", value: params.get(name), ...props }),
  );

function range({ name, title, unit, description }) {
  const keys = [`${name}_min`, `${name}_max`];
  return {
    title,
    keys,
    controls: (params) => [
      el("p.muted", description),
      el(
        ".grid-2",
        ["At least", "At most"].map((end, index) =>
          numberField(params, keys[index], titleWithUnit({ title: end, unit })),
        ),
      ),
    ],
    describe(params) {
      const [low, high] = keys.map((key) => params.get(key));
      return `${low && high ? `${low} to ${high}` : low ? `≥ ${low}` : `≤ ${high}`} ${unit}`.trim();
    },
  };
}

const cone = {
  title: "Position",
  keys: ["ra", "dec", "radius_arcsec"],
  controls: (params) =>
    el(
      ".grid-3",
      numberField(params, "ra", "RA (°)", { required: true, min: 0, max: 360 }),
      numberField(params, "dec", "Dec (°)", { required: true, min: -90, max: 90 }),
      numberField(params, "radius_arcsec", "Within (″)", { placeholder: 60, min: 0 }),
    ),
  describe: (params) =>
    `${params.get("ra")}°, ${params.get("dec")}° within ${params.get("radius_arcsec") ?? 60}″`,
};

/** The filters in named groups. */
async function filterKinds() {
  const [runs, fields, lists, tags] = await Promise.all([
    getAll("/runs", { kind: "search" }),
    getAll("/fields"),
    getAll("/lists"),
    get("/tags"),
  ]);
  const one = { many: false };
  const all = { joiner: " and " };
  const named = (rows) => rows.map((row) => [row.id, row.name]);
  const labelsOrNone = [...VOTE_CHOICES, ["none", "None yet"]];
  const checks = glossary.checks.map((check) => [
    check.name,
    check.is_cut ? `${check.title} (cut)` : check.title,
  ]);
  const magnitude = {
    name: "magnitude",
    title: "Magnitude",
    unit: "mag",
    description: "In the mission's band.",
  };
  return {
    Tests: [
      choice(
        "verdict",
        "Verdict",
        glossary.verdicts.map((verdict) => [verdict.name, verdict.title]),
      ),
      either("paper_cuts", "The paper's cuts", "All passed", "Some failed"),
      choice("failed", "Failed", checks, all),
      choice("passed", "Passed", checks, all),
      choice("not_evaluated", "Not evaluated", checks, all),
    ],
    People: [
      choice("my_vote", "My vote", labelsOrNone),
      choice("vote", "Anyone's vote", VOTE_CHOICES),
      choice("decision", "Decision", labelsOrNone),
      choice("disposition", "Disposition", [
        ...Object.entries(DISPOSITIONS).map(([label, { title }]) => [label, title]),
        ["none", "None yet"],
      ]),
      choice(
        "priority",
        "Follow-up priority",
        ["high", "medium", "low"].map((level) => [level, words(level)]),
      ),
      choice(
        "tag",
        "Tag",
        tags.map((tag) => [tag.name, tag.name]),
        all,
      ),
      either("changed", "Signal since it was judged", "Changed", "Unchanged"),
      either("decided_before_data", "Decided before the latest data", "Yes", "No"),
    ],
    Origin: [
      either("known", "In the catalogues", "Known", "New"),
      choice("run_id", "Run", named(runs), one),
      choice("list_id", "List of ephemerides", named(lists), one),
      choice("field_id", "Field", named(fields), one),
      choice(
        "kind",
        "Kind",
        [
          ["periodic", "Periodic"],
          ["single", "Single event"],
        ],
        one,
      ),
      choice(
        "lost",
        "In the latest search",
        [
          [false, "Found"],
          [true, "Not found again"],
        ],
        one,
      ),
      choice(
        "news",
        "After new data",
        Object.keys(NEWS).map((news) => [news, words(news)]),
      ),
      choice("news_run_id", "New data of the run", named(runs), one),
      cone,
    ],
    "Limb-darkened fit": [
      either("fitted", "Fit", "Done", "None yet"),
      either("times_vary", "Transit timing variations", "Detected", "Not detected"),
      either("density_conflict", "Fitted and catalogue density", "Disagree", "Agree"),
      ...glossary.fit_metrics.map(range),
    ],
    Metrics: [...glossary.metrics, magnitude].map(range),
  };
}

/** A copy of `params` without `keys`, and with those of `pairs` that have a value. */
export function withParams(params, keys, pairs = []) {
  const kept = [...params].filter(([key]) => !keys.includes(key));
  return new URLSearchParams([...kept, ...[...pairs].filter(([, value]) => value !== "")]);
}

/** Resolves to a function that shows given URL parameters in `node`. */
export async function filterBar(node, onChange) {
  const groups = await filterKinds();
  const kinds = Object.values(groups).flat();
  const knownKeys = new Set(["q", "sort", ...kinds.flatMap((kind) => kind.keys)]);
  let current;

  function edit(kind) {
    const form = el(
      "form.stack",
      kind.controls(current),
      el(".actions", el("button.primary", "Apply")),
    );
    const dialog = openDialog(kind.title, form);
    onSubmit(form, (data) => {
      dialog.close();
      add.focus();
      onChange(withParams(current, kind.keys, data));
    });
  }

  function choose() {
    const entry = (kind) =>
      button(
        kind.title,
        () => {
          dialog.close();
          edit(kind);
        },
        "chip",
      );
    const sections = Object.entries(groups).map(([title, members]) =>
      el("section.stack", el("h3", title), el(".row", members.map(entry))),
    );
    const dialog = openDialog("Filter on", sections);
    $(".chip", dialog).focus();
  }

  function pill(kind) {
    const text = [el("span.muted", kind.title), " ", el("b", kind.describe(current))];
    const onclick = () => {
      add.focus();
      onChange(withParams(current, kind.keys));
    };
    return el(
      "span.pill",
      kind.controls ? button(el("span", text), () => edit(kind)) : el("span", text),
      el(
        "button",
        { type: "button", "aria-label": `Remove the filter on ${kind.title}`, onclick },
        icon("cross"),
      ),
    );
  }

  const pills = el("span.pills");
  const add = button([icon("plus"), "Filter"], choose, "small.add-filter");
  fill(node, pills, add);
  return (params) => {
    current = params;
    // Links from other pages may carry keys that have no control here; they must still show.
    const others = [...new Set(params.keys())]
      .filter((key) => !knownKeys.has(key))
      .map((key) => ({
        title: words(key),
        keys: [key],
        describe: () => params.getAll(key).join(", "),
      }));
    fill(
      pills,
      [...kinds, ...others].filter((kind) => kind.keys.some((key) => params.has(key))).map(pill),
    );
  };
}
