// The candidate page's tabs for the limb-darkened fit. Opening one asks the workers for it.
import { apiUrl, download, get, isPending, poll, post } from "../lib/api.js";
import {
  button,
  el,
  empty,
  field,
  fill,
  hasRole,
  icon,
  notice,
  onSubmit,
  table,
} from "../lib/dom.js";
import { dateTime, number } from "../lib/format.js";
import { figurePanel } from "../lib/plots.js";
import { convergence, valueTable, warnings } from "./values.js";

const POLL_MS = 400;
const stateInWords = ({ state }) => (state === "queued" ? "Waiting for a worker…" : "Fitting…");

/** A tab that `draw`s the fit once there is one, and until then shows its progress. */
const fitTab = (draw) =>
  async function render(node, view, context) {
    const path = `/signals/${view.id}/fit`;
    const again = () => render(node, view, context);
    const start = (settings) => post(path, settings).then(again);
    let fit = await get(path);
    if (!fit.state && !fit.message && hasRole("vetter")) fit = await post(path, {});
    if (isPending(fit)) return follow(node, path, fit, () => context.refresh(true).then(again));
    const failure = fit.state === "failed" && notice("bad", `The fit failed: ${fit.message}`);
    if (fit.values) return draw(fill(node, failure), view, fit, start);
    if (!fit.state)
      return fill(node, empty("No fit", fit.message ?? "Somebody who may vote can start one."));
    fill(node, failure || notice("", "The fit was cancelled."), settingsForm({}, start, "Fit"));
  };

function follow(node, path, first, onEnd) {
  const words = el("span", { role: "status" }, stateInWords(first));
  const bar = el("progress", { max: 1, value: first.progress, "aria-label": "Fit" });
  const cancel = hasRole("vetter") && button("Cancel", () => post(`${path}/cancel`), "small");
  fill(node, el(".empty.fit-progress", words, bar, cancel, el("p", "It goes on if you leave.")));
  poll(async () => {
    if (!bar.isConnected) return false;
    const fit = await get(path);
    words.textContent = stateInWords(fit);
    bar.value = fit.progress;
    if (!isPending(fit) && bar.isConnected) await onEnd();
    return isPending(fit);
  }, POLL_MS);
}

function settingsForm({ dilution = 0, dilution_err = 0, seed = 0 }, start, action) {
  if (!hasRole("vetter")) return null;
  const input = (name, value, max, step = "any") =>
    el("input", { name, value, type: "number", min: 0, max, step, required: true });
  const form = el(
    "form.fit-settings",
    field("Dilution", input("dilution", dilution, 0.99)),
    field("Error (1σ)", input("dilution_err", dilution_err, 1)),
    field("Seed", input("seed", seed, 2 ** 32 - 1, 1)),
    el("button", action),
    el(
      "p.muted",
      "Dilution is the fraction of the flux from other stars, 0 to 0.99, that is not yet corrected for.",
    ),
  );
  return onSubmit(form, (data) => start(Object.fromEntries(data)));
}

const figuresOf = (view, ...names) =>
  Promise.all(names.map((name) => get(`/signals/${view.id}/figures/${name}`)));

export const posteriorTab = fitTab(async (node, view, fit, start) => {
  const figures = await figuresOf(view, "fit", "corner");
  const plots = el(".fit-plots");
  const href = apiUrl(`/signals/${view.id}/fit/samples.csv`);
  const paper = apiUrl(`/signals/${view.id}/fit/paper.zip`);
  const about = el(
    ".fit-values",
    valueTable(fit),
    el("p", convergence(fit), ` Fitted ${dateTime(fit.fitted_at)}.`),
    el("p.muted", Object.values(fit.report.assumptions).join(" ")),
    el(
      ".row",
      el("a.button.small", { href, onclick: download }, icon("download"), "Samples as CSV"),
      el("a.button.small", { href: paper, download: "" }, icon("download"), "For the paper"),
    ),
    settingsForm(fit.report.settings, start, "Fit again"),
  );
  node.append(...warnings(fit), el(".fit-columns", plots, about));
  for (const figure of figures) await figurePanel(plots, figure);
});

const TIME_COLUMNS = [
  {
    title: "Cycle",
    tip: "Periods since the search's epoch.",
    numeric: true,
    cell: ({ cycle }) => cycle,
  },
  { title: "Mid-transit (BJD)", numeric: true, cell: ({ time_bjd }) => number(time_bjd, 6) },
  { title: "Error (min)", numeric: true, cell: ({ error_days }) => number(1440 * error_days) },
];

export const timesTab = fitTab(async (node, view, fit) => {
  const figures = await figuresOf(view, "timing", "river");
  const plots = el(".fit-plots");
  const href = apiUrl(`/signals/${view.id}/fit/times.csv`);
  const listing = el(
    ".fit-values.times",
    el("a.button.small", { href, onclick: download }, icon("download"), "Times as CSV"),
    table(TIME_COLUMNS, fit.transit_times),
  );
  node.append(notice("", fit.timing.sentence), el(".fit-columns", plots, listing));
  for (const figure of figures) await figurePanel(plots, figure);
});
