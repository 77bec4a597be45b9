// A limb-darkened fit's values as text, and its warnings.
import { badge, el, notice, table, withTip } from "../lib/dom.js";
import { count, number } from "../lib/format.js";
import { glossary, titleWithUnit } from "../lib/glossary.js";

const UNBOUNDED = "The prior sets this interval, not the data.";
const IN_BRIEF = [
  "radius_ratio",
  "impact",
  "stellar_density",
  "period_days",
  "epoch_bjd",
  "duration_hours",
  "planet_radius_earth",
  "distance_au",
  "insolation_earth",
  "temperature_k",
];

/** The median and its upper and lower errors, rounded to two figures of the smaller error. */
function rounded({ median, lower, upper }) {
  const errors = [upper - median, median - lower];
  const smaller = Math.min(...errors.filter((each) => each > 0));
  if (!Number.isFinite(smaller)) return [number(median), ""];
  const decimals = Math.min(10, Math.max(0, 1 - Math.floor(Math.log10(smaller))));
  const [up, down] = errors.map((each) => number(each, decimals));
  return [number(median, decimals), up === down ? `± ${up}` : `+${up} −${down}`];
}

const quantitiesOf = (fit) => glossary.fit_quantities.filter(({ name }) => fit.values[name]);

const unboundedMark = (fit, name) =>
  fit.report.unbounded.includes(name) && [
    " ",
    el("b.unbounded", { "data-tip": UNBOUNDED }, "unbounded"),
  ];

export function valueTable(fit) {
  const row = (quantity, interval) => ({ ...quantity, text: rounded(interval) });
  const rows = quantitiesOf(fit).map((quantity) => row(quantity, fit.values[quantity.name]));
  if (fit.report.star_density) {
    const own = {
      title: "…catalogue",
      unit: "ρ☉",
      description: "From the star's mass and radius.",
    };
    const place = rows.findIndex(({ name }) => name === "stellar_density") + 1;
    rows.splice(place, 0, row(own, fit.report.star_density));
  }
  const title = (each) => [
    el("span", { "data-tip": each.description }, titleWithUnit(each)),
    unboundedMark(fit, each.name),
  ];
  return table(
    [
      { title: "Quantity", cell: title },
      { title: "Median", numeric: true, cell: ({ text }) => text[0] },
      { title: "68%", numeric: true, cell: ({ text }) => el("span.muted", text[1]) },
    ],
    rows,
  );
}

export const warnings = ({ report }) =>
  Object.values(report.warnings).map((sentence) => notice("warn", sentence));

export const convergence = ({ report }) =>
  `${report.converged ? "Converged" : "Not converged"}: ` +
  `${count(report.independent_samples)} independent samples, R̂ = ${number(report.r_hat, 3)}, ` +
  `seed ${report.settings.seed}.`;

/** What a vetter must know of the fit without opening it. */
export function fitBadges({ fit }) {
  const { density, stale } = fit?.report.warnings ?? {};
  return [
    stale && withTip(badge("Fit is stale", "warn", "refresh"), stale),
    density && withTip(badge("Density disagrees", "warn", "warn"), density),
    fit?.timing.varies && withTip(badge("TTV", "accent", "wave"), fit.timing.sentence),
  ];
}

/** For the one-page report. */
export function fitInBrief({ fit }) {
  if (!fit) return null;
  const entries = quantitiesOf(fit)
    .filter(({ name }) => IN_BRIEF.includes(name) && !(name in fit.best))
    .map(({ name, title, unit }) => {
      const [median, uncertainty] = rounded(fit.values[name]);
      const value = [median, el("span.unit", `${uncertainty} ${unit}`, unboundedMark(fit, name))];
      return el("div", el("dt", title), el("dd", value));
    });
  const remarks = [convergence(fit), ...Object.values(fit.report.warnings), fit.timing.sentence];
  return [
    el("h2", "Limb-darkened fit"),
    el("dl.metric-strip", entries),
    el("p.muted", remarks.join(" ")),
  ];
}

/** A column of the candidate list, for one of the glossary's `fit_metrics`. */
export function fitColumn(metric) {
  const name = metric.name.replace("fit_", "");
  return {
    title: titleWithUnit(metric),
    tip: metric.description,
    sort: metric.name,
    numeric: true,
    cell({ fit }) {
      if (!fit?.values[name]) return null;
      const [median, uncertainty] = rounded(fit.values[name]);
      return [median, el("span.muted.small", ` ${uncertainty}`, unboundedMark(fit, name))];
    },
  };
}
