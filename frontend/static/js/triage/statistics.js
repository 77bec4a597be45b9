// Members, agreement and calibration, for the dashboard and the summary.
import { badge, button, el, stat, table } from "../lib/dom.js";
import { ago, count, dateTime, number, percent, plural, words } from "../lib/format.js";
import { tallyBadges, tallyBars } from "../record/decisions.js";
import { meter } from "./session.js";

const STATISTICS = { fleiss_kappa: "Fleiss' κ", krippendorff_alpha: "Krippendorff's α" };

/** With `onRemove`, each member who is still asked for votes has a button. */
export function memberTable({ triage, members }, onRemove) {
  const voters = members.filter((member) => !member.has_left).length || 1;
  const evenSplit = Math.ceil((triage.items * triage.votes_needed) / voters);
  const removal = (member) => !member.has_left && button("Remove", () => onRemove(member), "small");
  const when = triage.voting_ended_at ? dateTime : ago;
  const name = (member) => [
    member.name,
    " ",
    member.is_active ? member.has_left && badge("Removed") : badge("Deactivated", "warn"),
  ];
  return table(
    [
      { title: "Member", cell: name },
      {
        title: "Votes, of an even split",
        tip: "Nothing is assigned in advance, so a quick member may cast more.",
        cell: (member) => meter(member.votes, evenSplit, `Votes of ${member.name}`),
      },
      { title: "Skipped", numeric: true, cell: (member) => count(member.skipped) },
      {
        title: "Revised",
        tip: "Votes that were undone or replaced.",
        numeric: true,
        cell: (member) => count(member.revised),
      },
      { title: "Last vote", cell: (member) => when(member.last_vote_at) },
      ...(onRemove ? [{ numeric: true, cell: removal }] : []),
    ],
    members,
  );
}

export function agreementCard({ agreement, labels, is_partial }) {
  const explanation = () => {
    if (!agreement) return "Shown once you can see two votes on one candidate.";
    if (agreement.value === null) return "With only one label in use, chance cannot be ruled out.";
    return `1 is perfect and 0 is chance; from ${plural(agreement.candidates, "candidate")} with two votes or more.`;
  };
  return [
    el("h2", "Agreement"),
    agreement &&
      el(
        ".stats",
        stat(number(agreement.value, 2), STATISTICS[agreement.statistic]),
        stat(percent(agreement.unanimous / agreement.candidates), "unanimous"),
      ),
    el("p.muted.small", explanation(), is_partial && " Votes hidden from you are left out."),
    Object.keys(labels).length > 0 && tallyBars(labels),
  ];
}

const ratio = (rate) =>
  rate?.trials ? `${percent(rate.share)} (${rate.hits} of ${rate.trials})` : null;

function rateStat(rate, title, noun) {
  if (!rate.trials) return stat("–", `${title}: no ${noun} were voted on`);
  const range = `${percent(rate.low)} to ${percent(rate.high)}`;
  return stat(percent(rate.share), `${title}: ${rate.hits} of ${rate.trials} ${noun} (${range})`);
}

export function calibrationCard({ calibration, members }) {
  const rates = (member) => calibration.members.find(({ user_id }) => user_id === member.id);
  const perMember = [
    { title: "Member", cell: (member) => member.name },
    { title: "Completeness", numeric: true, cell: (member) => ratio(rates(member)?.completeness) },
    { title: "False alarms", numeric: true, cell: (one) => ratio(rates(one)?.false_alarm_rate) },
  ];
  const perItem = [
    { title: "Item", cell: (item) => words(item.alteration) },
    { title: "Period (d)", numeric: true, cell: (item) => number(item.period_days, 4) },
    { title: "Depth (ppm)", numeric: true, cell: (item) => number(item.depth_ppm) },
    { title: "MES", numeric: true, cell: (item) => number(item.mes) },
    { title: "Votes", cell: (item) => tallyBadges(item.tally) },
  ];
  const heading = el("h2", "Calibration");
  if (!calibration.items.length) {
    return [heading, el("p.muted", "There is no result: the search gave no item to mix in.")];
  }
  return [
    heading,
    el(
      ".stats",
      rateStat(calibration.completeness, "Completeness", "injected planets"),
      rateStat(calibration.false_alarm_rate, "False alarms", "inverted light curves"),
    ),
    el("p.muted.small", "The fraction that a majority called a planet, with its 68% interval."),
    table(perMember, members),
    el("details", el("summary", "Each calibration item"), table(perItem, calibration.items)),
  ];
}
