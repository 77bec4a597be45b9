// A triage session on any page: its state, its next step, keeping it up to date, and closing it.
import { getAll, poll, post, sleep } from "../lib/api.js";
import { badge, el, fill } from "../lib/dom.js";
import { count, dateTime, number, plural } from "../lib/format.js";
import { confirmDialog } from "../lib/notify.js";

const PAUSE_MS = 2000;
const MAX_EXTRA_PAUSE_MS = 15_000;

const STATES = {
  preparing: ["Preparing", "", "clock"],
  voting: ["Voting", "accent", "check"],
  meeting: ["In meeting", "warn", "people"],
  closed: ["Closed", "", "dash"],
};
const REASONS = {
  planet_vote: "Planet vote",
  disagreement: "Disagreement",
  unsure: "Unsure",
  too_few_votes: "Too few votes",
  signal_changed: "Signal changed",
  other_decision: "Against an earlier decision",
};

export const sessionBadge = (triage) => badge(...STATES[triage.state]);

export const whyOnAgenda = (outcome) =>
  outcome.agenda_reasons.map((reason) => REASONS[reason]).join(" · ");

export const sessionTerms = (triage) =>
  [
    triage.is_blind ? "Blind" : "Open",
    `${plural(triage.votes_needed, "vote")} for each candidate`,
    triage.has_calibration && "with calibration",
    `started by ${triage.created_by.name}, ${dateTime(triage.created_at)}`,
    triage.closed_at && `closed ${dateTime(triage.closed_at)}`,
  ]
    .filter(Boolean)
    .join(" · ");

export const meter = (value, max, label) =>
  el(
    "span.meter",
    el("progress", { value, max: max || 1, "aria-label": label }),
    el("span.num", `${count(value)} of ${count(max)}`),
  );

/** The link to what this person would do next in the session, if anything. */
export function nextStep(triage, classes = "") {
  const link = (page, label, tone) =>
    el(`a.button.${tone}.${classes}`, { href: `/triage/${triage.id}/${page}` }, label);
  if (triage.state === "meeting") return link("meeting", "Join the meeting", "primary");
  if (triage.state === "closed") return link("summary", "Summary", "");
  if (triage.state !== "voting" || !triage.is_member) return null;
  if (!triage.waiting) return triage.my_votes ? link("vote", "Your votes", "") : null;
  return link("vote", triage.my_votes ? "Go on voting" : "Start voting", "primary");
}

/** A ticked chip named `member` for everybody who can vote. */
export async function memberChips(exceptIds = []) {
  const people = await getAll("/users");
  return people
    .filter(({ id, role, is_active }) => is_active && role !== "viewer" && !exceptIds.includes(id))
    .map(({ id, name }) =>
      el(
        "label.tick",
        el("input", { type: "checkbox", name: "member", value: id, checked: true }),
        name,
      ),
    );
}

/** Says so if any of these votes was cast on another period than the one shown. */
export function otherPeriods(votes, shown) {
  const others = votes.filter(({ period_days }) => Math.abs(period_days / shown - 1) > 0.005);
  const periods = [...new Set(others.map(({ period_days }) => number(period_days, 4)))];
  const text = `${plural(others.length, "vote")} on ${periods.join(", ")} d`;
  return others.length > 0 && badge(text, "warn", "refresh");
}

/** For the home page: the sessions that wait for this person. */
export async function waitingPanel() {
  const [meeting, voting] = await Promise.all(
    ["meeting", "voting"].map((state) => getAll("/triage", { state })),
  );
  const rows = [...meeting, ...voting.filter((triage) => triage.waiting)].map((triage) =>
    el(
      ".card-head",
      el(
        "p",
        el("a", { href: `/triage/${triage.id}` }, triage.name),
        triage.waiting
          ? `: your vote is wanted on ${plural(triage.waiting, "candidate")}.`
          : ": the meeting is on.",
      ),
      nextStep(triage),
    ),
  );
  return rows.length ? el("section.card", el("h2", "Triage"), rows) : null;
}

const drawn = new WeakMap();

/** Fill a polled node only if its data changed, so that focus and selection survive. */
export function redraw(node, data, build) {
  const text = JSON.stringify(data);
  if (drawn.get(node) === text) return;
  drawn.set(node, text);
  fill(node, build(data)).ariaBusy = null;
}

/** Repeat `refresh` while it returns true; less often if the session is large or the server busy. */
export function watch(refresh) {
  return poll(async () => {
    const began = performance.now();
    if (!(await refresh())) return false;
    const extra = Math.min(5 * (performance.now() - began), MAX_EXTRA_PAUSE_MS);
    return sleep(extra, true);
  }, PAUSE_MS);
}

/** Ask, saying what will be left undone, then close the session and show its summary. */
export async function closeSession(id, consequence) {
  const text = `${consequence} A closed session cannot be opened again.`;
  if (!(await confirmDialog({ title: "Close the session?", text, action: "Close it" }))) return;
  await post(`/triage/${id}/close`);
  location.assign(`/triage/${id}/summary`);
}
