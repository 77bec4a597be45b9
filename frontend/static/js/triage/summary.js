// What a session decided, to read, print or export.
import { download, get, getAll } from "../lib/api.js";
import { $, badge, el, fill, stat, table } from "../lib/dom.js";
import { count, number } from "../lib/format.js";
import { VOTES, voteBadge } from "../lib/labels.js";
import { priorityBadge, tallyBadges } from "../record/decisions.js";
import { otherPeriods, sessionTerms } from "./session.js";
import { agreementCard, calibrationCard, memberTable } from "./statistics.js";

const path = `/triage/${$("#session").dataset.id}`;
$("#print").onclick = () => print();
$("#export").onclick = download;

const [board, agenda, settled, hidden] = await Promise.all([
  get(`${path}/dashboard`),
  getAll(`${path}/outcomes`, { part: "agenda" }),
  getAll(`${path}/outcomes`, { part: "settled" }),
  getAll(`${path}/outcomes`, { part: "hidden" }),
]);

const isOpen = (outcome) => outcome.status === "undecided" || !outcome.decision;

function decisionCell(outcome) {
  if (isOpen(outcome)) return badge("Undecided", "", "question");
  const { label, priority } = outcome.decision;
  return el("span.badges", voteBadge(label), priorityBadge(priority));
}

const columns = [
  {
    title: "Candidate",
    cell: ({ candidate_id, name, is_deleted }) =>
      is_deleted
        ? `${name} (deleted)`
        : el("a.candidate-link", { href: `/candidates/${candidate_id}` }, name),
  },
  { title: "Period (d)", numeric: true, cell: (outcome) => number(outcome.period_days, 4) },
  { title: "Depth (ppm)", numeric: true, cell: (outcome) => number(outcome.depth_ppm) },
  {
    title: "Votes",
    cell: ({ tally, votes, period_days }) =>
      el("span.badges", tallyBadges(tally), otherPeriods(votes, period_days)),
  },
  { title: "Decision", cell: decisionCell },
];
const reason = {
  title: "Reason",
  cell: ({ status, decision }) =>
    status === "decided"
      ? el("p.said", decision.reason, el("span.muted", ` (${decision.user.name})`))
      : null,
};

const decided = [...agenda, ...settled].filter((outcome) => !isOpen(outcome));
const totals = VOTES.map(({ value, title }) => [
  decided.filter((outcome) => outcome.decision.label === value).length,
  title.toLowerCase(),
]);
totals.push([agenda.filter(isOpen).length, "undecided"], [hidden.length, "hidden"]);

const list = (shown, rows) => (rows.length ? table(shown, rows) : el("p.muted", "None."));
$("#terms").textContent = sessionTerms(board.triage);
fill(
  $("#totals"),
  el(
    ".stats",
    stat(count(agenda.length + settled.length + hidden.length), "in all"),
    totals.filter(([total]) => total).map(([total, title]) => stat(count(total), title)),
  ),
).ariaBusy = null;
fill($("#discussed"), list([...columns, reason], agenda));
const overruled = settled.filter(({ status }) => status === "decided");
fill($("#overruled"), list([...columns, reason], overruled)).parentNode.hidden = !overruled.length;
fill(
  $("#settled"),
  list(
    columns,
    settled.filter(({ status }) => status === "settled"),
  ),
);
fill($("#withheld"), list(columns.slice(0, 1), hidden)).parentNode.hidden = !hidden.length;
fill($("#members"), memberTable(board));
fill($("#agreement"), agreementCard(board));
if (board.calibration) fill($("#calibration"), calibrationCard(board)).hidden = false;
