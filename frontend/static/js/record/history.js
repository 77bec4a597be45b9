// A candidate's history, with the forms that add a comment or decision, or join a duplicate.
import { get, getAll, post } from "../lib/api.js";
import {
  badge,
  button,
  el,
  empty,
  field,
  fill,
  hasRole,
  notice,
  onSubmit,
  select,
} from "../lib/dom.js";
import { number, words } from "../lib/format.js";
import { dispositionBadge, voteBadge } from "../lib/labels.js";
import { openDialog } from "../lib/notify.js";
import {
  decisionCard,
  decisionForm,
  priorityBadge,
  reasonsAndTags,
  tallyBars,
  timeAgo,
} from "./decisions.js";

const JOIN_TITLE = "Join with another candidate";

const describe = ({ name, signal, is_lost }) =>
  `${name}, ${number(signal.period_days, 4)} d${is_lost ? ", not found again" : ""}`;

/** A lead joins two candidates of a star that are the same signal. */
async function openJoin(candidateId) {
  const { id, star } = await get(`/candidates/${candidateId}`);
  const rows = await getAll("/candidates", { star_id: star.id, sort: "name" });
  const own = rows.find((row) => row.id === id);
  // Two that the current analysis finds side by side are two signals.
  const others = rows.filter((row) => row !== own && (row.is_lost || own.is_lost));
  if (!others.length) {
    const why = "Joining merges a candidate that was lost and found under a new name.";
    return openDialog(JOIN_TITLE, el("p", `${why} This star has no such pair.`));
  }
  const choices = others.map((row) => [row.id, describe(row)]);
  const form = el(
    "form.stack",
    field(`${describe(own)} is the same as`, select({ name: "other" }, choices)),
    field("Reason", el("input", { name: "reason", required: true, autocomplete: "off" })),
    el(
      "p.muted",
      "The older name stays, with the signals, votes and history of both. This cannot be undone.",
    ),
    el(".actions", el("button.primary", "Join")),
  );
  onSubmit(form, async (data) => {
    const [kept, joined] = [id, Number(data.get("other"))].sort((a, b) => a - b);
    await post(`/candidates/${kept}/join`, { candidate_id: joined, reason: data.get("reason") });
    location.assign(`/candidates/${kept}`);
  });
  return openDialog(JOIN_TITLE, form);
}

const joinButton = (candidateId) =>
  el(
    "p",
    button(`${JOIN_TITLE}…`, () => openJoin(candidateId), "small"),
  );

const VERBS = {
  vote: "voted",
  retraction: "undid",
  comment: "commented",
  decision: "decided",
  join: "joined in",
  untag: "took off the tag",
  observation: "added",
  withdrawal: "withdrew",
  disposition: "set the disposition",
  assignment: "assigned it",
};
const CHANGES = {
  lost: () => "the latest search no longer finds it",
  period_days: (seen) => `the period was ${number(seen.period_days, 4)} d`,
  depth_ppm: (seen) => `the depth was ${number(seen.depth_ppm)} ppm`,
  duration_hours: (seen) => `the duration was ${number(seen.duration_hours)} h`,
  epoch_bjd: (seen) => `a transit was at BJD ${seen.epoch_bjd.toFixed(3)}`,
  verdict: (seen) => `the verdict was “${words(seen.verdict).toLowerCase()}”`,
};

function changeMark({ changes, seen }) {
  if (!changes.length) return null;
  return el(
    "p.small",
    badge("Signal changed since", "warn", "refresh"),
    ` ${words(changes.map((change) => CHANGES[change](seen)).join("; "))}. `,
    el("a", { href: `/signals/${seen.signal_id}` }, "What was on screen"),
  );
}

const entryItem = (entry) =>
  el(
    "li",
    el(
      ".badges",
      el("b", entry.user.name),
      VERBS[entry.kind],
      entry.label && voteBadge(entry.label),
      priorityBadge(entry.priority),
      reasonsAndTags(entry),
      entry.subject && el("i", entry.subject),
      entry.kind === "disposition" && (dispositionBadge(entry.disposition) ?? "to none"),
      entry.kind === "assignment"
        ? `to ${entry.owner?.name ?? "nobody"}`
        : entry.owner && entry.owner.id !== entry.user.id && `of ${entry.owner.name}`,
      entry.joined_name &&
        (entry.kind === "join" ? el("b", entry.joined_name) : `on ${entry.joined_name}`),
      entry.status && entry.status !== "standing" && el("i.muted", `(${entry.status})`),
      entry.triage_id &&
        el("a.small", { href: `/triage/${entry.triage_id}` }, `in “${entry.triage_name}”`),
      timeAgo(entry.created_at),
    ),
    entry.text && el("p.said", entry.text),
    changeMark(entry),
  );

function commentForm(path, context, onSaved) {
  const text = el("textarea", {
    name: "text",
    rows: 2,
    required: true,
    placeholder: "Add a comment",
  });
  text.ariaLabel = "Add a comment";
  return onSubmit(el("form.inline-form", text, el("button", "Comment")), async () => {
    await post(`${path}/comments`, { text: text.value, ...context });
    text.value = "";
    await onSaved();
  });
}

// A panel is kept while it holds something typed, which is then there on coming back.
const panels = new Map();

/** `onDecided` is called after this panel has recorded a decision. */
export async function historyPanel(candidateId, { signalId, onDecided } = {}) {
  const key = `${candidateId} ${signalId}`;
  for (const [other, { node }] of panels)
    if (!node.querySelector(".is-edited") && !node.querySelector("textarea")?.value)
      panels.delete(other);
  if (!panels.has(key)) panels.set(key, newPanel(candidateId, signalId, onDecided));
  const { node, refresh } = panels.get(key);
  await refresh();
  return node;
}

function newPanel(candidateId, signalId, onDecided) {
  const path = `/candidates/${candidateId}`;
  const context = { signal_id: signalId };
  const [entries, standing, deciding] = [el("div"), el(".stack"), el("div")];

  async function refresh() {
    const history = await get(`${path}/history`);
    const newestFirst = history.entries.toReversed().map(entryItem);
    fill(
      entries,
      newestFirst.length
        ? el("ol.entries", newestFirst)
        : !history.is_blind && empty("Nothing yet", "Votes, comments and decisions appear here."),
    );
    fill(
      standing,
      history.is_blind
        ? notice("", "This candidate is in a blind vote, so you see only your own entries for now.")
        : [el("h2", "Current votes"), tallyBars(history.tally)],
      history.decision && decisionCard(history.decision),
    );
    if (!hasRole("lead") || history.is_blind || deciding.querySelector(".is-edited")) return;
    const onSaved = () => Promise.all([refresh(), onDecided?.()]);
    fill(deciding, decisionForm(candidateId, { standing: history.decision, context, onSaved }));
  }

  const node = el(
    ".history",
    el(".stack", hasRole("vetter") && commentForm(path, context, refresh), entries),
    el(".stack", standing, deciding, hasRole("lead") && joinButton(candidateId)),
  );
  return { node, refresh };
}
