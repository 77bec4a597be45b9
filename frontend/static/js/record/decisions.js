// Vote tallies and decisions, and the form that records a decision.
// A new decision replaces only one that the lead has seen.

import { post } from "../lib/api.js";
import { badge, el, field, fill, icon, notice, onSubmit, select } from "../lib/dom.js";
import { ago, dateTime, words } from "../lib/format.js";
import { VOTE_CHOICES, VOTES, voteBadge } from "../lib/labels.js";

export const timeAgo = (iso) =>
  el("time.muted.small", { datetime: iso, "data-tip": dateTime(iso) }, ago(iso));

export const priorityBadge = (priority) =>
  priority && badge(`${words(priority)} priority`, priority === "high" ? "accent" : "");

export function tallyBadges(tally) {
  const cast = VOTES.filter(({ value }) => tally[value]);
  const badges = cast.map((vote) =>
    badge(`${tally[vote.value]} ${vote.title.toLowerCase()}`, vote.tone, vote.icon),
  );
  return el("span.badges", cast.length ? badges : el("span.muted", "No votes"));
}

/** A bar for each label that got votes. */
export function tallyBars(tally) {
  const total = Object.values(tally).reduce((sum, votes) => sum + votes, 0);
  const bars = VOTES.filter(({ value }) => tally[value]).map((vote) =>
    el(
      "li",
      el("span", icon(vote.icon), " ", vote.title),
      el("progress", { max: total, value: tally[vote.value], "aria-hidden": "true" }),
      el("b.num", tally[vote.value]),
    ),
  );
  return total ? el("ul.tally-bars", { "aria-label": "Tally" }, bars) : el("p.muted", "No votes.");
}

export const decisionCard = (decision) =>
  el(
    ".standing-decision",
    el(
      "span.badges",
      el("b", "Decided"),
      voteBadge(decision.label),
      priorityBadge(decision.priority),
    ),
    el("p.said", decision.reason),
    el("p.muted.small", `${decision.user.name}, ${dateTime(decision.created_at)}`),
  );

export const reasonsAndTags = ({ reasons, tags }) => [
  reasons.map((reason) => badge(reason)),
  tags.map((tag) => badge(tag, "", "tag")),
];

const LABELS = [["", "Choose…"], ...VOTE_CHOICES];
const PRIORITIES = [
  ["", "None"],
  ["high", "High"],
  ["medium", "Medium"],
  ["low", "Low"],
];

/**
 * `standing` is the decision on screen, if any; `context` may hold signal_id and triage_id.
 * `isLive` says that the page shows each new decision by itself, so a conflict need not.
 */
export function decisionForm(candidateId, { standing, context, suggested, isLive, onSaved }) {
  const label = standing?.label ?? suggested ?? "";
  let replaces = standing?.id ?? null;
  const submit = el("button.primary", standing ? "Replace the decision" : "Record the decision");
  const conflict = el(".conflict");
  const form = el(
    "form.stack.decision-form",
    { "aria-label": "Record a decision", oninput: () => form.classList.add("is-edited") },
    el(
      ".pair",
      field("Decision", select({ name: "label", required: true, value: label }, LABELS)),
      field(
        "Follow-up priority",
        select({ name: "priority", value: standing?.priority }, PRIORITIES),
      ),
    ),
    el("input", {
      name: "reason",
      // An input drops line breaks, which would join the words around them.
      value: standing?.reason.replace(/[\r\n]+/g, " "),
      required: true,
      autocomplete: "off",
      "aria-label": "Reason",
      placeholder: "Reason",
    }),
    conflict,
    submit,
  );
  return onSubmit(form, async (data) => {
    const priority = data.get("priority") || null;
    const body = { ...Object.fromEntries(data), ...context, priority, replaces };
    let saved;
    try {
      saved = await post(`/candidates/${candidateId}/decisions`, body);
    } catch (error) {
      const theirs = error.code === "decision_conflict" && error.details.standing;
      if (!theirs) throw error;
      replaces = theirs.id;
      submit.textContent = "Replace their decision";
      fill(conflict, notice("bad", error.message), !isLive && decisionCard(theirs));
      submit.scrollIntoView({ block: "nearest" });
      return;
    }
    form.classList.remove("is-edited");
    document.activeElement.blur();
    await onSaved(saved);
  });
}
