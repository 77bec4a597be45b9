// The top of the workbench: which signal this is, its star and its ephemeris.

import { isNew } from "../candidates/columns.js";
import { fitBadges } from "../fits/values.js";
import { badge, el, withTip } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { explainedVerdict, metric, metricTip, metricValue, withBest } from "../lib/glossary.js";
import { changeBadges, dispositionBadge, knownBadge, voteBadge } from "../lib/labels.js";
import { priorityBadge } from "../record/decisions.js";
import { starFacts, starLinks } from "../stars/parameters.js";
import { inconclusiveLocalDepth } from "./checks.js";
import { givenNote, originBadge } from "./origin.js";

const STRIP = [
  "period_days",
  "epoch_bjd",
  "depth_ppm",
  "local_depth_ppm",
  "duration_hours",
  "planet_radius_earth",
  "events",
  "mes",
  "snr",
  "dsp",
  "score",
  "planet_probability",
];

function staleBadge({ is_stale, failure }) {
  if (failure) return withTip(badge("Could not be judged again", "warn", "warn"), failure);
  return is_stale && badge("Being judged again", "", "refresh");
}

function statusBadges(view) {
  return [
    view.candidate_id && (view.known ? knownBadge(view, "Known: ") : isNew(view) && badge("New")),
    originBadge(view),
    view.decision && el("span.decision", "Decided ", voteBadge(view.decision)),
    priorityBadge(view.priority),
    dispositionBadge(view.disposition),
    staleBadge(view),
    changeBadges(view),
    fitBadges(view),
    view.is_current === false && !view.is_lost && badge("Not the current result", "warn", "warn"),
    (view.tags ?? []).map((tag) => badge(tag, "", "tag")),
  ];
}

function inconclusiveDepthBadge(view) {
  const check = inconclusiveLocalDepth(view);
  return check && withTip(badge("Events not visible", "warn", "wave"), check.sentence);
}

function clockBadge({ clock_err_days }) {
  const tip = `The epoch's error includes ${number(1440 * clock_err_days, 1)} minutes for that. Give the star its position, and the times are converted.`;
  return clock_err_days > 0 && withTip(badge("Times are not BJD", "warn", "clock"), tip);
}

export function heading(view, { blind, onEdit }) {
  const verdict = view.verdict && explainedVerdict(view.verdict);
  return [
    el(
      ".bench-name",
      el("h1", view.name),
      verdict,
      view.kind === "single" && badge("Single event", "warn"),
      inconclusiveDepthBadge(view),
      clockBadge(view),
      !blind && statusBadges(view),
    ),
    el(
      ".star-line",
      starFacts(view.star, !blind && onEdit, view.provenance?.star),
      starLinks(view.links),
    ),
  ];
}

/** The probability, where there is one, stands in place of the score that follows from it. */
export const metricStrip = (view) =>
  STRIP.filter(
    (name) => name !== (view.planet_probability == null ? "planet_probability" : "score"),
  ).map((name) =>
    el(
      "div",
      { "data-tip": metricTip(name, view.analysis.settings), dataset: { metric: name } },
      el(
        "dt",
        metric(name).title,
        view.fit?.best[name] ? el("span.given", " · fit") : givenNote(view, name),
      ),
      el("dd", metricValue(withBest(view, view.fit), name)),
    ),
  );
