// The server's descriptions of metrics, tests and settings, and metrics formatted with them.

import { get } from "./api.js";
import { el, withTip } from "./dom.js";
import { number, probability, withError } from "./format.js";
import { verdictBadge } from "./labels.js";

export const DIGITS = {
  period_days: 5,
  epoch_bjd: 4,
  depth_ppm: 0,
  local_depth_ppm: 0,
  odd_depth_ppm: 0,
  even_depth_ppm: 0,
  secondary_depth_ppm: 0,
  secondary_phase: 2,
  duration_hours: 2,
  score: 2,
  snr: 1,
  dsp: 1,
  mes: 1,
};

export const glossary = await get("/glossary");

export const metric = (name) => glossary.metrics.find((entry) => entry.name === name);

const errorNames = new Set(glossary.metrics.map((entry) => entry.error));

/** The metrics that are not another's uncertainty. */
export const measurements = glossary.metrics.filter((entry) => !errorNames.has(entry.name));

export const titleWithUnit = ({ title, unit }) => (unit ? `${title} (${unit})` : title);

/** A signal with its best values: those of its limb-darkened fit, where that sets them. */
export const withBest = (signal, fit) => ({ ...signal, ...fit?.best });

/** "11.0245 ± 0.0003 d", with the unit in a span of its own. */
export function metricValue(signal, name) {
  const { unit, error } = metric(name);
  if (signal[name] == null) return "–";
  if (name === "planet_probability") return probability(signal[name]);
  const bound = name === "period_days" && signal.kind === "single" ? "≥ " : "";
  // The errors that tests use come with a signal, though no list sorts by them.
  const uncertainty = signal[error ?? name.replace(/_ppm$|_earth$|$/, "_err$&")];
  const [value, sigma] = withError(signal[name], uncertainty, DIGITS[name]).split(" ± ");
  return [bound, value, el("span.unit", sigma && ` ± ${sigma}`, unit && ` ${unit}`)];
}

/** What a metric means, and its limits: those of a run's `settings` if given, else the defaults. */
export function metricTip(name, settings) {
  const { description, threshold, unit } = metric(name);
  if (!settings) return threshold ? `${description}\nBy default: ${threshold}.` : description;
  const limits = Object.entries({ thresholds: "Test", cuts: "Survey cut" }).flatMap(
    ([group, kind]) =>
      Object.entries({ min: "minimum", max: "maximum" })
        .filter(([end]) => `${end}_${name}` in settings[group])
        .map(
          ([end, word]) =>
            `${kind}: ${word} ${settings[group][`${end}_${name}`]}${unit && ` ${unit}`}.`,
        ),
  );
  return [description, ...limits].join("\n");
}

export const metricColumn = (name) => ({
  title: titleWithUnit(metric(name)),
  tip: metricTip(name),
  numeric: true,
  cell: (signal) =>
    name === "planet_probability" ? probability(signal[name]) : number(signal[name], DIGITS[name]),
});

export function explainedVerdict(name) {
  const { description } = glossary.verdicts.find((verdict) => verdict.name === name);
  return withTip(verdictBadge(name), `The automatic verdict. ${description}`);
}
