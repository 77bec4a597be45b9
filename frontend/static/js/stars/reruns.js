// Searching one star again or correcting one signal of it; the result appears beside the original.

import { get, isPending, poll, post } from "../lib/api.js";
import { button, el, fill, hasRole, icon, notice, onSubmit } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { toast } from "../lib/notify.js";
import { axisAt, draw } from "../lib/plots.js";
import { readSettings, settingFields, settingsNamed } from "../lib/settings-form.js";
import { comparison, confirmAdoption, intendedSignal, ownCorrection } from "./comparison.js";
import { additionForm, correctionForm } from "./corrections.js";

const POLL_MS = 400;
// A spectrum needs room around a peak for its noise to be measured.
const PERIOD_RANGE_FACTOR = 1.2;

/** Choosing time ranges to ignore, by dragging across the light curve or by typing their ends. */
class MaskEditor {
  #figure;
  #offset;
  #plot = el(".plot.mask-plot");
  #list = el(".row");

  /** `ranges` are [start, end] in BJD; `figure` is the star's time series. */
  constructor(figure, ranges) {
    this.#figure = figure;
    this.#offset = figure.layout.meta.time_offset_bjd;
    this.ranges = [...ranges];
    const ends = ["Mask from", "Mask to"].map((label) =>
      el("input.day", { type: "number", step: "any", "aria-label": label, placeholder: label }),
    );
    const add = button("Add", () => {
      const missing = ends.find((input) => input.value === "");
      if (missing) return missing.focus();
      this.#add(ends.map((input) => input.valueAsNumber));
      for (const input of ends) input.value = "";
    });
    const hint = el(
      "span.muted.small",
      "Drag across the light curve to mask a time range, or type its ends as on the axis.",
    );
    this.node = el("div", this.#plot, el(".row", ends, add, hint, this.#list));
  }

  /** Call once `node` is in the page. */
  async start() {
    await this.#draw();
    this.#plot.on("plotly_selected", (selection) => selection?.range && this.#add(selection.range));
  }

  #add(range) {
    const [, days] = Object.entries(range).find(([axis]) => axis.startsWith("x"));
    const [start, end] = days.toSorted((a, b) => a - b).map((day) => day + this.#offset);
    if (start < end) this.ranges.push([start, end]);
    this.#draw();
  }

  #draw() {
    const days = this.ranges.map((range) => range.map((time) => time - this.#offset));
    fill(
      this.#list,
      days.map(([start, end], index) => {
        const text = `${number(start, 2)} to ${number(end, 2)}`;
        const onclick = () => {
          this.ranges.splice(index, 1);
          this.#draw();
        };
        return el(
          "button.chip",
          { type: "button", "aria-label": `Unmask ${text}`, onclick },
          text,
          icon("cross"),
        );
      }),
    );
    const bands = days.map(([x0, x1]) => ({
      type: "rect",
      name: "other",
      xref: axisAt(this.#figure, (x0 + x1) / 2),
      yref: "paper",
      x0,
      x1,
      y0: 0,
      y1: 1,
      opacity: 0.3,
      line: { width: 0 },
    }));
    const { data, layout } = this.#figure;
    const shapes = [...(layout.shapes ?? []), ...bands];
    return draw(this.#plot, {
      data,
      layout: { ...layout, shapes, selections: [], dragmode: "select", selectdirection: "h" },
    });
  }
}

const SETTINGS = [
  "fourier_order",
  "template_choice",
  "min_period_days",
  "max_period_days",
  "method",
];

async function rerunForm(original, period, onStart) {
  const near = period && {
    min_period_days: period / PERIOD_RANGE_FACTOR,
    max_period_days: period * PERIOD_RANGE_FACTOR,
  };
  const series =
    original.state === "done" && (await get(`/analyses/${original.id}/figures/series`));
  const masks = series ? new MaskEditor(series, original.settings.masked_bjd) : null;
  const form = el(
    "form.stack.rerun-form",
    el("h2", "Search this star again"),
    settingFields(settingsNamed(SETTINGS), { ...original.settings, ...near }),
    masks?.node,
    el(
      ".row",
      el("button.primary", "Rerun"),
      el(
        "span.muted.small",
        "It goes ahead of batch work, and changes nothing until it is adopted.",
      ),
    ),
  );
  onSubmit(form, async () => {
    const settings = { ...readSettings(form), ...(masks && { masked_bjd: masks.ranges }) };
    await onStart(
      await post(`/stars/${original.star.id}/reruns`, { analysis_id: original.id, settings }),
    );
  });
  return {
    form,
    start: () => Promise.all([masks?.start(), period && form.elements.min_period_days.focus()]),
  };
}

/** Fill `node`. `signal` is the one to look for in other results; `period` narrows the search. */
export const rerunPanel = (node, { period, canAdd, ...options }) =>
  panel(node, options, "Vetters can search this star again.", (original, started) => [
    rerunForm(original, period, started),
    ...(canAdd ? [additionForm(original, started)] : []),
  ]);

/** The same for correcting `signal`. Of other results it shows only corrections. */
export const correctionPanel = (node, { trial, ...options }) =>
  panel(
    node,
    { ...options, onlyCorrections: true },
    "Vetters can correct this signal.",
    (original, started) => [
      { form: correctionForm(options.signal, trial, started) },
      additionForm(original, started),
    ],
  );

async function panel(
  node,
  { starId, analysisId, signal, onAdopt, onlyCorrections },
  refusal,
  forms,
) {
  const results = el(".stack");
  const original = await get(`/analyses/${analysisId}`);
  const mine = new Set();

  async function adopt(analysis) {
    if (!(await confirmAdoption(analysis, intendedSignal(analysis, signal)))) return;
    const adopted = await post(`/analyses/${analysis.id}/adopt`);
    toast("Adopted. Votes and comments stay with their candidates.");
    await onAdopt(adopted);
  }

  async function list() {
    const isShown = (each) =>
      !onlyCorrections ||
      each.id === analysisId ||
      each.id === original.original_id ||
      mine.has(each.id) ||
      ownCorrection(each, signal);
    const analyses = (await get(`/stars/${starId}`)).analyses.filter(isShown);
    await comparison(results, { analyses, analysisId, signal, adopt });
    const waiting = analyses.find(
      (analysis) => analysis.run_kind === "rerun" && isPending(analysis),
    );
    if (waiting) watch(waiting.id);
  }

  async function watch(id) {
    await poll(async () => results.isConnected && isPending(await get(`/analyses/${id}`)), POLL_MS);
    if (results.isConnected) await list();
  }

  async function started({ id }) {
    mine.add(id);
    await list();
    results.scrollIntoView({ block: "start" });
  }

  const editors = hasRole("vetter") ? await Promise.all(forms(original, started)) : [];
  fill(node, results, editors.length ? editors.map(({ form }) => form) : notice("", refusal));
  if (node.isConnected) await Promise.all([list(), ...editors.map((editor) => editor.start?.())]);
}
