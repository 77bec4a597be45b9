// The automatic tests and the survey cuts of a signal.
import { badge, el, empty, icon, notice, table } from "../lib/dom.js";
import { number, percent, words } from "../lib/format.js";

const OUTCOMES = {
  pass: { title: "Pass", icon: "check", tone: "good" },
  fail: { title: "Fail", icon: "cross", tone: "bad" },
  not_evaluated: { title: "Not evaluated", icon: "dash", tone: "" },
};

// The paper's cuts set no verdict, so one that is not met must not look like a failure.
const CUT_OUTCOMES = {
  pass: { title: "Met", icon: "check", tone: "" },
  fail: { title: "Not met", icon: "ring", tone: "" },
  not_evaluated: OUTCOMES.not_evaluated,
};
const SIGNS = { "at least": "≥", "at most": "≤", above: ">", below: "<" };
const CUTS_SET_NO_VERDICT = "The paper's cuts serve as a filter, and set no verdict.";

export function outcomeBadge(outcome, styles = OUTCOMES) {
  const style = styles[outcome];
  return badge(style.title, style.tone, style.icon);
}

export function checkNotice({ title, outcome, sentence }) {
  return notice(OUTCOMES[outcome].tone, el("b", `${title}: `), sentence);
}

/** The local depth's test, if the locally detrended flux is too noisy to show the fitted depth. */
export const inconclusiveLocalDepth = ({ checks, local_depth_ppm, mes }) =>
  local_depth_ppm != null &&
  // Where the fit has no dip either, nothing is hidden.
  mes >= 3 &&
  checks.find(({ name, outcome }) => name === "local_depth" && outcome === "not_evaluated");

const trimmed = (text) => text.replace(/(\.\d+?)0+$/, "$1");

/** A fraction (unit `share`) reads as per cent, as it does in the tests' sentences. */
function withUnit(amount, unit, shorten = String) {
  if (unit === "share") return percent(amount).replace("-", "−");
  const text = shorten(number(amount));
  return /^[σ×]?$/.test(unit ?? "") ? text + (unit ?? "") : `${text} ${unit}`;
}

const value = (check) => (check.value == null ? "" : withUnit(check.value, check.unit));

/** "≥ 7.1": where the value must lie. Its unit is beside it already. */
function limit({ threshold, passes, unit }) {
  if (threshold == null) return "";
  const amount = unit === "share" ? percent(threshold) : trimmed(number(threshold));
  return `${SIGNS[passes] ?? "limit"} ${amount}`;
}

function rule({ quantity, threshold, passes, unit }) {
  if (threshold == null || !quantity) return "";
  return `${quantity}: ${passes} ${withUnit(threshold, unit, trimmed)} passes. `;
}

function checkRow(check, explain) {
  const { title, outcome, sentence, meaning } = check;
  const style = OUTCOMES[outcome];
  const skipped = outcome === "not_evaluated";
  const consequence = `A failure means ${words(meaning).toLowerCase()}.`;
  return el(
    `li.${outcome}`,
    {
      "data-tip": `${title}: ${style.title.toLowerCase()}. ${sentence}\n${rule(check)}${consequence}`,
    },
    icon(style.icon),
    el(
      "span.check-title",
      title,
      el("span.visually-hidden", `: ${style.title}.`),
      " ",
      el("span.quantity", skipped ? "Not evaluated" : check.quantity),
    ),
    el("span.num", !skipped && value(check)),
    el("span.num.muted", !skipped && limit(check)),
    explain && el("p", sentence),
  );
}

function cutRow(cut) {
  const style = CUT_OUTCOMES[cut.outcome];
  return el(
    "li",
    { "data-tip": `${style.title}. ${cut.sentence}\n${CUTS_SET_NO_VERDICT}` },
    icon(style.icon),
    el("span.check-title", cut.title, el("span.visually-hidden", `: ${style.title}`)),
    el("span.num", value(cut)),
    el("span.num.muted", limit(cut)),
  );
}

const counted = (checks, outcome) => checks.filter((check) => check.outcome === outcome).length;

function tally(checks) {
  const [failed, skipped] = ["fail", "not_evaluated"].map((outcome) => counted(checks, outcome));
  return el(
    "span.tally",
    failed > 0 && el("b.failures", `${failed} failed`),
    el("span", `${counted(checks, "pass")} passed`),
    skipped > 0 && el("span", `${skipped} n/a`),
  );
}

/** Compact lists of value and limit. Tests keep their places, so that the eye learns them. */
export function testResults(view) {
  const { verdict, checks, cuts } = view;
  if (!verdict) {
    return empty(
      "Judge from the plots",
      "The automatic tests are withheld in a session with calibration.",
    );
  }
  // More sentences than this would push the cuts out of sight; each is still a hover away.
  const explained = [
    inconclusiveLocalDepth(view),
    ...checks.filter((check) => check.outcome === "fail"),
  ]
    .filter(Boolean)
    .slice(0, 2);
  return [
    el(
      ".checks-head",
      el("h2", "Tests"),
      tally(checks),
      el("span", "value"),
      el("span", "to pass"),
    ),
    el(
      "ul.checks",
      checks.map((check) => checkRow(check, explained.includes(check))),
    ),
    el(
      ".checks-head",
      el("h2", "The paper's cuts"),
      el("span.tally", `${counted(cuts, "pass")} of ${cuts.length} met; they set no verdict`),
    ),
    el("ul.checks.cuts", cuts.map(cutRow)),
  ];
}

const rows = (title, checks, styles) =>
  table(
    [
      { title, cell: (check) => check.title },
      { title: "Outcome", cell: (check) => outcomeBadge(check.outcome, styles) },
      { title: "Quantity", cell: (check) => check.quantity },
      { title: "Value", numeric: true, cell: (check) => el("span.nowrap", value(check)) },
      { title: "To pass", numeric: true, cell: (check) => el("span.nowrap", limit(check)) },
      { title: "Finding", cell: (check) => check.sentence },
    ],
    checks,
  );

export const checkTable = ({ checks, cuts }) =>
  checks.length > 0 && [
    rows("Test", checks, OUTCOMES),
    el("p.muted", CUTS_SET_NO_VERDICT),
    rows("Cut", cuts, CUT_OUTCOMES),
  ];
