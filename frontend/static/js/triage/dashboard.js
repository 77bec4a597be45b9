// One session's progress, kept up to date, and the lead's controls.
import { get, patch, post, remove } from "../lib/api.js";
import { $, button, el, field, hasRole, notice, onSubmit, stat } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { confirmDialog, openDialog, toast } from "../lib/notify.js";
import {
  closeSession,
  memberChips,
  nextStep,
  redraw,
  sessionBadge,
  sessionTerms,
  watch,
} from "./session.js";
import { agreementCard, calibrationCard, memberTable } from "./statistics.js";

const { id } = $("#session").dataset;
const path = `/triage/${id}`;
const PREPARING =
  "The workers are making the calibration items. Voting opens by itself when they are done.";
let board;

async function startMeeting() {
  const short = board.triage.items - board.triage.complete;
  const warning = short ? ` Votes are still missing on ${plural(short, "candidate")}.` : "";
  const text = `This ends the voting for good and shows everybody all votes.${warning}`;
  if (!(await confirmDialog({ title: "Start the meeting?", text, action: "Start it" }))) return;
  await post(`${path}/meeting`);
  location.assign(`${path}/meeting`);
}

async function addMembers() {
  const chips = await memberChips(
    board.members.filter((member) => !member.has_left).map(({ id }) => id),
  );
  if (!chips.length) return toast("Everybody who can vote is a member already.");
  const form = el("form.stack", el(".row", chips), el(".actions", el("button.primary", "Add")));
  const dialog = openDialog("Add members", form);
  onSubmit(form, async (data) => {
    await post(`${path}/members`, { member_ids: data.getAll("member").map(Number) });
    dialog.close();
    await refresh();
  });
}

async function removeMember({ id, name }) {
  const text = "The votes that they have cast still count, and no more are asked of them.";
  if (!(await confirmDialog({ title: `Remove ${name}?`, text, action: "Remove" }))) return;
  await remove(`${path}/members/${id}`);
  await refresh();
}

function lowerVotes() {
  const max = board.triage.votes_needed;
  const votes = el("input", { type: "number", min: 1, max, value: max, required: true });
  const save = el(".actions", el("button.primary", "Save"));
  const form = el("form.stack", field("Votes for each candidate", votes), save);
  const dialog = openDialog("Lower the votes needed", form);
  onSubmit(form, async () => {
    await patch(path, { votes_needed: votes.valueAsNumber });
    dialog.close();
    await refresh();
  });
}

function actions(triage) {
  const mayLead = hasRole("lead") && triage.state !== "closed";
  const close = () =>
    closeSession(id, "What is unanimous is settled, and the rest of the agenda stays undecided.");
  const isDone = triage.complete === triage.items;
  return [
    mayLead && button("Close the session", close, "quiet"),
    triage.state === "meeting" && el("a.button", { href: `${path}/summary` }, "Summary so far"),
    mayLead &&
      triage.state === "voting" &&
      button("Start the meeting", startMeeting, isDone ? "primary" : ""),
    nextStep(triage),
  ];
}

const progress = ({ triage, members }) => [
  el(
    ".stats",
    stat(count(triage.items), "in the queue"),
    stat(count(triage.complete), "fully voted"),
    stat(count(members.reduce((sum, member) => sum + member.votes, 0)), "votes"),
    triage.is_member && triage.state === "voting" && stat(count(triage.waiting), "waiting for you"),
  ),
  el("progress", { value: triage.complete, max: triage.items || 1, "aria-label": "Fully voted" }),
];

async function refresh() {
  board = await get(`${path}/dashboard`);
  const { triage } = board;
  const stage = [triage.state, triage.complete === triage.items, !triage.waiting, !triage.my_votes];
  const canGrow = hasRole("lead") && !triage.voting_ended_at;
  $("#terms").textContent = sessionTerms(triage);
  redraw($("#state"), triage, sessionBadge);
  redraw($("#actions"), stage, () => actions(triage));
  redraw($("#news"), triage.state, (state) => state === "preparing" && notice("", PREPARING));
  redraw($("#progress"), board, progress);
  redraw(
    $("#member-actions"),
    canGrow,
    () =>
      canGrow && [
        button("Votes needed…", lowerVotes, "small"),
        " ",
        button("Add", addMembers, "small"),
      ],
  );
  redraw($("#members"), board, () => memberTable(board, canGrow && removeMember));
  redraw($("#agreement"), board, agreementCard);
  $("#calibration").hidden = !board.calibration;
  if (board.calibration) redraw($("#calibration"), board.calibration, () => calibrationCard(board));
  return triage.state !== "closed";
}

watch(refresh);
