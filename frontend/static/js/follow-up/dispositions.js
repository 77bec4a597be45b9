// What follows the decision: a candidate's state, next step and owner, and its disposition.
import { getAll, post, put } from "../lib/api.js";
import { badge, button, el, field, hasRole, notice, onSubmit, select } from "../lib/dom.js";
import { dateTime, words } from "../lib/format.js";
import { DISPOSITIONS, dispositionBadge } from "../lib/labels.js";
import { openDialog } from "../lib/notify.js";
import { observationTitle } from "./observed.js";

const STATES = {
  hidden: ["", "people"],
  not_observed: ["", "clock"],
  in_progress: ["accent", "refresh"],
  in_doubt: ["bad", "warn"],
  can_be_validated: ["good", "check"],
  mass_measured: ["good", "check"],
};

export const followUpBadge = ({ state, disposition }) =>
  state === "closed" ? dispositionBadge(disposition) : badge(words(state), ...STATES[state]);

async function assignmentDialog(row, onSaved) {
  const people = (await getAll("/users")).filter((user) => user.is_active);
  const owners = [["", "Nobody"], ...people.map(({ id, name }) => [String(id), name])];
  const step = el("input", {
    name: "next_step",
    maxlength: 500,
    autocomplete: "off",
    value: row.is_assigned ? row.next_step : "",
  });
  const form = el(
    "form.stack",
    field("Owner", select({ name: "owner_id", value: String(row.owner?.id ?? "") }, owners)),
    field("Next step", step, "Left empty, the suggested step is shown."),
    el(".actions", el("button.primary", "Save")),
  );
  const dialog = openDialog(`Assign ${row.name}`, form);
  onSubmit(form, async (data) => {
    const body = { next_step: step.value, owner_id: Number(data.get("owner_id")) || null };
    await put(`/candidates/${row.candidate_id}/assignment`, body);
    dialog.close();
    await onSaved();
  });
}

export const assignButton = (row, onSaved) =>
  hasRole("lead") &&
  row.state !== "hidden" &&
  button("Assign", () => assignmentDialog(row, onSaved), "small");

export const nextStep = (row, onSaved) => [
  el(".badges", row.state !== "closed" && followUpBadge(row), assignButton(row, onSaved)),
  row.doubts.map((doubt) => notice("bad", doubt)),
  row.next_step && el("p.said", el("b", row.is_assigned ? "Next: " : "Suggested: "), row.next_step),
  row.owner && el("p", el("b", "Owner: "), row.owner.name),
];

function dispositionForm({ disposition, observations }, path, onSaved) {
  const standing = disposition?.label;
  const choices = [
    ["", "Choose…"],
    ...Object.entries(DISPOSITIONS).map(([label, { title }]) => [label, title]),
    ...(standing ? [["none", "None: reopen it"]] : []),
  ];
  const citable = observations.filter((row) => !row.withdrawn_at);
  const form = el(
    "form.stack",
    { "aria-label": "Set the disposition", oninput: () => form.classList.add("is-edited") },
    field("Disposition", select({ name: "label", required: true }, choices)),
    el(
      ".row",
      { role: "group", "aria-label": "It rests on" },
      el("span.muted", citable.length ? "It rests on" : "Add an observation or remark to cite."),
      citable.map((row) =>
        el(
          "label.chip",
          el("input", { type: "checkbox", name: "cited", value: row.id }),
          observationTitle(row),
        ),
      ),
    ),
    field("Reason", el("input", { name: "reason", required: true, autocomplete: "off" })),
    el("button.primary", standing ? "Replace the disposition" : "Set the disposition"),
  );
  return onSubmit(form, async (data) => {
    await post(`${path}/dispositions`, {
      label: data.get("label") === "none" ? null : data.get("label"),
      reason: data.get("reason"),
      observation_ids: data.getAll("cited").map(Number),
      replaces: disposition?.id ?? null,
    });
    await onSaved();
  });
}

export function dispositionPanel(followed, path, onSaved) {
  const { disposition, observations, summary } = followed;
  const cited = observations.filter((row) => disposition?.observation_ids.includes(row.id));
  const waits = el("p.muted", "A disposition can be set once the team has decided.");
  return [
    disposition?.label &&
      el(
        ".standing-decision",
        el("span.badges", el("b", "Disposition"), dispositionBadge(disposition.label)),
        el("p.said", disposition.reason),
        el("p.small", `It rests on ${cited.map(observationTitle).join(", ")}.`),
        el("p.muted.small", `${disposition.user.name}, ${dateTime(disposition.created_at)}`),
      ),
    hasRole("lead") && (summary.decision ? dispositionForm(followed, path, onSaved) : waits),
  ];
}
