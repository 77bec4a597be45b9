// Fitting one signal again at a vetter's ephemeris, and adding a dip that the search missed.

import { get, post } from "../lib/api.js";
import { button, el, field, onSubmit } from "../lib/dom.js";
import { DIGITS } from "../lib/glossary.js";
import { axisAt, draw } from "../lib/plots.js";

const TITLES = {
  period_days: "Period (d)",
  epoch_bjd: "Epoch (BJD)",
  duration_hours: "Duration (h)",
};
// One sigma of a click on a dip: the point hit may lie anywhere in a transit of some hours.
const CLICK_ERROR_DAYS = 0.04;
const CLICK_RADIUS_PX = 5;

const input = (name, props) => el("input", { name, type: "number", step: "any", min: 0, ...props });

function numbers(data) {
  const typed = [...data].filter(([name, value]) => name in TITLES && value !== "");
  return Object.fromEntries(typed.map(([name, value]) => [name, Number(value)]));
}

/** `trial` is the period that the plots are folded at, if that is not the fitted one. */
export function correctionForm(signal, trial, onStart) {
  const path = `/signals/${signal.id}/corrections`;
  const isPeriodic = signal.kind === "periodic";
  const measured = (name) =>
    (name !== "period_days" || isPeriodic) && signal[name].toFixed(DIGITS[name]);
  const multiple = (value, label) => el("button", { name: "multiple", value }, label);
  const form = el(
    "form.stack",
    el("h2", "Correct this signal"),
    el(
      ".row.ephemeris-fields",
      Object.entries(TITLES).map(([name, title]) =>
        field(title, input(name, { placeholder: measured(name) || "none" })),
      ),
      el("button.primary", "Fit again"),
      isPeriodic && [multiple("half", "Fit at P/2"), multiple("double", "Fit at 2P")],
    ),
    el(
      "p.muted.small",
      "A value moves only within its last digit; an empty one is fitted. The star's other signals stay as they are, and nothing changes until the result is adopted.",
    ),
  );
  const tried = trial?.period_days.toFixed(DIGITS.period_days);
  form.elements.period_days.value = tried ?? "";
  return onSubmit(form, async (data) => {
    const body = numbers(data);
    if (data.has("multiple"))
      Object.assign(body, { period_days: null, multiple: data.get("multiple") });
    else if (tried && data.get("period_days") === tried) {
      // A trial period is known no better than the fitted one that it came from.
      body.period_err_days = (signal.period_err_days * body.period_days) / signal.period_days;
    }
    await onStart(await post(path, body));
  });
}

/** The time of the lowest point within a few pixels, since a transit is narrower than a pointer. */
function dipAt(plot, figure, area, clientX) {
  // Each season has a time axis of its own.
  const [axis] = area.dataset.subplot.match(/^x\d*/);
  const { left, width } = area.getBoundingClientRect();
  const [start, end] = plot.layout[axis.replace("x", "xaxis")].range;
  const daysPerPixel = (end - start) / width;
  const day = start + (clientX - left) * daysPerPixel;
  const { x, y } = figure.data.find(
    (trace) => trace.meta.role === "data" && (trace.xaxis ?? "x") === axis,
  );
  const near = [...x.keys()].filter(
    (at) => Math.abs(x[at] - day) <= CLICK_RADIUS_PX * daysPerPixel,
  );
  return near.length ? x[near.reduce((best, at) => (y[at] < y[best] ? at : best))] : day;
}

/** Call `start` once the form is in the page. */
export async function additionForm(analysis, onStart) {
  const figure = await get(`/analyses/${analysis.id}/figures/series`);
  const offset = figure.layout.meta.time_offset_bjd;
  const plot = el(".plot.mask-plot.dip-plot");
  let clicks = [];
  const form = el(
    "form.stack",
    el("h2", "Add a dip that the search missed"),
    plot,
    el(
      ".row.ephemeris-fields",
      field("Its epoch (BJD)", input("epoch_bjd", { required: true })),
      field("Its period (d)", input("period_days", { placeholder: "single event" })),
      field("Its duration (h)", input("duration_hours", { placeholder: "fitted" })),
      el("button", "Fit the dip"),
      button("Clear", () => mark([])),
    ),
    el(
      "p.muted.small",
      "Click a dip for the epoch, and the next one for the period. Drag to zoom.",
    ),
  );
  const { epoch_bjd: epoch, period_days: period } = form.elements;
  const clicked = () => ({
    epoch: clicks.length ? (clicks[0] + offset).toFixed(3) : "",
    period: clicks.length > 1 ? Math.abs(clicks[1] - clicks[0]).toFixed(3) : "",
  });

  function mark(days) {
    clicks = days;
    ({ epoch: epoch.value, period: period.value } = clicked());
    const line = (x) => ({
      type: "line",
      xref: axisAt(figure, x),
      name: "model",
      yref: "paper",
      x0: x,
      x1: x,
      y0: 0,
      y1: 1,
    });
    const shapes = [...(figure.layout.shapes ?? []), ...clicks.map(line)];
    const layout = { ...figure.layout, shapes, uirevision: "kept" };
    return draw(plot, { data: figure.data, layout });
  }

  // Plotly reports no click on a cloud of points, so the place is taken from the pointer.
  plot.addEventListener("click", ({ target, clientX, detail }) => {
    if (!target.matches(".nsewdrag") || detail > 1) return;
    const day = dipAt(plot, figure, target, clientX);
    mark(clicks.length === 1 && day !== clicks[0] ? [...clicks, day] : [day]);
  });

  onSubmit(form, async (data) => {
    const body = numbers(data);
    if (epoch.value === clicked().epoch) body.epoch_err_days = CLICK_ERROR_DAYS;
    if (period.value && period.value === clicked().period)
      body.period_err_days = Math.SQRT2 * CLICK_ERROR_DAYS;
    await onStart(await post(`/analyses/${analysis.id}/signals`, body));
  });
  return { form, start: () => mark([]) };
}
