// Where a signal came from, the values that were given beside those measured, and correcting it.

import { badge, el, fill, notice, table, withTip } from "../lib/dom.js";
import { number, withError } from "../lib/format.js";
import { DIGITS, metric, metricValue } from "../lib/glossary.js";
import { parameterTable } from "../stars/parameters.js";
import { correctionPanel } from "../stars/reruns.js";

// The values that can be given, each with the key of its error.
const COMPARED = {
  period_days: "period_err_days",
  epoch_bjd: "epoch_err_days",
  duration_hours: "duration_err_hours",
  depth_ppm: null,
};

function sentence({ kind, given, list_name }) {
  const listed = list_name ? ` It came from ${list_name}.` : "";
  if (kind === "search") return `Found by dipvet's own search.${listed}`;
  if (kind === "corrected") return `Fitted at the ephemeris that ${given.source} set.${listed}`;
  if (kind === "added") return `Added by ${given.source}.`;
  const names = [...new Set([given.name, given.designation].filter(Boolean))].join(", ");
  return `From row ${given.row} of ${given.source}${names && `, listed as ${names}`}.`;
}

const remarksOf = ({ given, overruled }) => [given?.remark, overruled].filter(Boolean);

export function originBadge({ provenance }) {
  if (!provenance?.given) return null;
  const { kind, given } = provenance;
  const text = {
    list: `Listed: ${given.designation ?? given.name ?? `row ${given.row}`}`,
    corrected: "Corrected",
    added: "Added by hand",
  }[kind];
  const remarks = remarksOf(provenance);
  const node = remarks.length ? badge(text, "warn", "warn") : badge(text);
  return withTip(node, [sentence(provenance), ...remarks].join("\n"));
}

/** The given epoch is shown for the same transit as the measured one. */
function givenValue({ provenance }, name) {
  if (!(name in COMPARED)) return null;
  return name === "epoch_bjd" ? provenance?.given_epoch_here_bjd : provenance?.given?.[name];
}

/** For the strip of metrics, beside a title. */
export function givenNote(view, name) {
  const value = givenValue(view, name);
  return value != null && el("span.given", ` · given ${number(value, DIGITS[name])}`);
}

function givenTable(view) {
  const { given } = view.provenance;
  const asGiven = (name) => withError(given[name], given[COMPARED[name]], DIGITS[name]);
  function difference(name) {
    const value = givenValue(view, name);
    if (value == null) return null;
    if (name === "epoch_bjd") return `${number((view[name] - value) * 1440, 1)} min`;
    return `${number(view[name] - value, DIGITS[name])} ${metric(name).unit}`;
  }
  return table(
    [
      { title: "Parameter", cell: (name) => el("span.nowrap", metric(name).title) },
      { title: "Given", numeric: true, tip: "Its error includes the rounding.", cell: asGiven },
      { title: "The search's", numeric: true, cell: (name) => metricValue(view, name) },
      {
        title: "Difference",
        numeric: true,
        tip: "Epochs are compared at the same transit.",
        cell: difference,
      },
    ],
    Object.keys(COMPARED),
  );
}

export async function ephemerisTab(node, view, { trial, onAdopt }) {
  const { provenance } = view;
  const corrections = el(".stack");
  fill(
    node,
    el(
      ".grid-2.provenance",
      el(
        ".stack",
        el("p", sentence(provenance)),
        remarksOf(provenance).map((remark) => notice("warn", remark)),
        provenance.given && givenTable(view),
      ),
      el(".stack", parameterTable(provenance.star)),
    ),
    corrections,
  );
  const source = { starId: view.star.id, analysisId: view.analysis_id };
  await correctionPanel(corrections, { ...source, signal: view, trial, onAdopt });
}
