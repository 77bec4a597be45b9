// Beside the plots in a meeting: the votes on one candidate, and its decision.
import { el, fill, hasRole } from "../lib/dom.js";
import { voteBadge } from "../lib/labels.js";
import { decisionCard, decisionForm, reasonsAndTags, tallyBars } from "../record/decisions.js";
import { otherPeriods, redraw, whyOnAgenda } from "./session.js";

const voteItem = (vote, period) =>
  el(
    "li",
    el(
      ".badges",
      el("b", vote.user.name),
      voteBadge(vote.label),
      reasonsAndTags(vote),
      otherPeriods([vote], period),
    ),
    vote.comment && el("p.said", vote.comment),
  );

function majority({ tally, votes }) {
  return Object.keys(tally).find((label) => 2 * tally[label] > votes.length);
}

export class MeetingPanel {
  #record = el(".stack.meeting-votes", { tabindex: 0, role: "group", "aria-label": "Votes" });
  #standing = el(".meeting-decision");
  #deciding = el("div");
  /** By token, so that what a lead typed survives a look at another candidate. */
  #forms = new Map();
  #triageId;
  #onSaved;

  node = el("section.card.meeting-panel", { "aria-label": "Votes and decision" });

  constructor(triageId, onSaved) {
    this.#triageId = triageId;
    this.#onSaved = onSaved;
    fill(this.node, this.#record, this.#standing, hasRole("lead") && this.#deciding);
  }

  show(outcome) {
    redraw(this.#record, outcome, () => [
      el("p.muted.small", `On the agenda: ${whyOnAgenda(outcome).toLowerCase()}`),
      tallyBars(outcome.tally),
      el(
        "ul.entries",
        outcome.votes.map((vote) => voteItem(vote, outcome.period_days)),
      ),
    ]);
    redraw(this.#standing, outcome.decision, (decision) => decision && decisionCard(decision));
    if (!hasRole("lead")) return;
    const form = this.#formFor(outcome);
    if (form !== this.#deciding.firstChild) fill(this.#deciding, form);
  }

  focus() {
    this.#deciding.querySelector("select")?.focus();
  }

  /** A form in use keeps the decision it was opened on, so a newer one shows as a conflict. */
  #formFor(outcome) {
    const kept = this.#forms.get(outcome.token);
    const seen = outcome.decision?.id;
    if (kept && (kept.seen === seen || kept.form.matches(".is-edited, :focus-within"))) {
      return kept.form;
    }
    const form = decisionForm(outcome.candidate_id, {
      standing: outcome.decision,
      context: { signal_id: outcome.signal_id, triage_id: this.#triageId },
      suggested: majority(outcome),
      isLive: true,
      onSaved: this.#onSaved,
    });
    this.#forms.set(outcome.token, { form, seen });
    return form;
  }
}
