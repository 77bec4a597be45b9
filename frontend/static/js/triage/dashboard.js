// One session's progress, kept up to date, and the lead's controls.
import { get, post } from "../lib/api.js";
import { $, button, el, hasRole, notice, onSubmit, stat } from "../lib/dom.js";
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
  const chips = await memberChips(board.members.map((member) => member.id));
  if (!chips.length) return toast("Everybody who can vote is a member already.");
  const form = el("form.stack", el(".row", chips), el(".actions", el("button.primary", "Add")));
  const dialog = openDialog("Add members", form);
  onSubmit(form, async (data) => {
    await post(`${path}/members`, { member_ids: data.getAll("member").map(Number) });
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
  redraw($("#member-actions"), canGrow, () => canGrow && button("Add", addMembers, "small"));
  redraw($("#members"), board, memberTable);
  redraw($("#agreement"), board, agreementCard);
  $("#calibration").hidden = !board.calibration;
  if (board.calibration) redraw($("#calibration"), board.calibration, () => calibrationCard(board));
  return triage.state !== "closed";
}

watch(refresh);
