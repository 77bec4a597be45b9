// The meeting: a leading browser moves everybody, and anybody may browse alone and rejoin.
import { getAll } from "../lib/api.js";
import { $, badge, button, el, empty, fill, hasRole, notice, table } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { bindKeys, keyCap } from "../lib/keys.js";
import { voteBadge } from "../lib/labels.js";
import { openDialog, toast } from "../lib/notify.js";
import { tallyBadges } from "../record/decisions.js";
import { Workbench } from "../workbench/workbench.js";
import { MeetingPanel } from "./meeting-panel.js";
import { MeetingConnection, ViewSync } from "./meeting-sync.js";
import { closeSession, redraw, whyOnAgenda } from "./session.js";

const { id } = $("#session").dataset;
const myId = Number(document.body.dataset.userId);
const connection = new MeetingConnection(id);
const panel = new MeetingPanel(Number(id), onDecided);

let agenda = await readAgenda();
let decisions = null;
/** Tokens: of the item under discussion, and of the one that this browser shows. */
let current = null;
let shown = null;
let isDetached = false;
/** As the server last said: null if nobody leads, undefined while that is not known. */
let leader;

const isLeading = () => leader?.id === myId;
const place = (token) => agenda.findIndex((outcome) => outcome.token === token);
const undecided = () => agenda.filter((outcome) => outcome.status === "undecided");
const itemAt = (index) =>
  agenda[index] && { key: agenda[index].signal_id, token: agenda[index].token };
const announce = connection.attend(() => !isDetached);

async function readAgenda() {
  const outcomes = await getAll(`/triage/${id}/outcomes`, { part: "agenda" });
  return outcomes.filter((outcome) => outcome.signal_id);
}

/** This person chose an item: as the lead for everybody, or else for themselves. */
async function choose(item) {
  if (!item) return null;
  if (isLeading()) await moveEverybody(item);
  shown = item.token;
  setDetached(shown !== current);
  return item;
}

async function moveEverybody({ token }) {
  try {
    await connection.moveTo(token);
    current = token;
  } catch (error) {
    // The lead was taken a moment ago, so this person moves alone.
    if (error.code !== "not_leading") throw error;
  }
}

function setLeader(person) {
  if (person && leader && person.id !== leader.id && isLeading()) {
    toast(`${person.name} has taken the lead.`);
  }
  leader = person;
  describeLead();
}

async function open(index) {
  const item = await choose(itemAt(index));
  if (item) await bench.show(item);
}

function setDetached(value) {
  if (isDetached === value) return;
  isDetached = value;
  announce();
  describeLead();
}

async function follow() {
  const item = itemAt(Math.max(0, place(current)));
  if (isDetached || !item || shown === item.token) return;
  shown = item.token;
  try {
    await bench.show(item);
  } catch (error) {
    if (error.status !== 0 && error.status < 500) throw error;
    shown = null; // tried again with the next state
  }
}

function rejoin() {
  setDetached(false);
  viewSync?.rejoin();
  return follow();
}

async function reloadAgenda() {
  agenda = await readAgenda();
  describe();
  if (bench?.item) await bench.refresh();
}

async function onDecided() {
  const { token } = bench.item;
  await reloadAgenda();
  const left = undecided();
  const ahead = left.find((outcome) => place(outcome.token) > place(token)) ?? left[0];
  toast(ahead ? "Decision recorded." : "Decision recorded. The agenda is done.");
  if (ahead && isLeading()) await open(place(ahead.token));
}

function describe() {
  const index = place(bench?.item?.token);
  if (index >= 0) {
    panel.show(agenda[index]);
    bench.status.textContent = `${index + 1} of ${count(agenda.length)} · ${undecided().length} undecided`;
  }
}

function leaderBadge() {
  if (!leader) return leader === null && badge("Nobody is leading", "", "people");
  const text = isLeading() ? "Everybody follows you" : `Following ${leader.name}`;
  return badge(text, "good", "people");
}

function describeLead() {
  $("#lead")?.setAttribute("aria-pressed", isLeading());
  redraw($("#following"), { isDetached, leader }, () =>
    isDetached
      ? [
          badge("On your own", "warn", "search"),
          button(["Rejoin", keyCap("j")], rejoin, "small.primary"),
        ]
      : leaderBadge(),
  );
}

function showAgenda() {
  const name = (outcome) => {
    const go = () => {
      dialog.close();
      return open(place(outcome.token));
    };
    return [
      button(outcome.name, go, "small"),
      " ",
      outcome.token === current && badge("Now", "accent"),
    ];
  };
  const columns = [
    { title: "Candidate", cell: name },
    { title: "Why", cell: whyOnAgenda },
    { title: "Votes", cell: (outcome) => tallyBadges(outcome.tally) },
    { title: "Decision", cell: ({ decision }) => decision && voteBadge(decision.label) },
  ];
  const dialog = openDialog("Agenda", table(columns, agenda));
}

const attendee = ({ name, is_following }) =>
  el("li", is_following ? badge(name, "accent") : badge(`${name} (elsewhere)`, "", "search"));

function onState(state) {
  const outage = "The connection is lost. The meeting resumes here by itself once it is back.";
  redraw($("#news"), !state, (isLost) => isLost && notice("warn", outage));
  if (!state) return;
  if (state.state === "closed") return location.assign(`/triage/${id}/summary`);
  redraw($("#present"), state.present, (present) => present.map(attendee));
  current = state.current;
  setLeader(state.leader);
  if (decisions !== state.decisions) {
    decisions = state.decisions;
    reloadAgenda().catch(() => {
      decisions = null;
    });
  }
  follow();
  if (!isDetached) viewSync?.update(state, isLeading());
}

const step = (by) => (item) => choose(itemAt(place(item.token) + by));
const bench = agenda.length
  ? new Workbench($("#workbench"), {
      queue: { next: step(1), previous: step(-1), peek: ({ token }) => itemAt(place(token) + 1) },
      panel: panel.node,
      onShow: describe,
    })
  : null;
const viewSync = bench && new ViewSync(bench, connection);
if (!bench) {
  const summary = el("a", { href: `/triage/${id}/summary` }, "See the summary.");
  fill(
    $("#workbench"),
    empty("Nothing to discuss", "The votes settled every candidate. ", summary),
  );
}

$("#agenda").onclick = showAgenda;
bindKeys("Meeting", [
  { key: "a", label: "The agenda", run: showAgenda },
  { key: "j", label: "Rejoin the meeting", run: rejoin },
  ...(hasRole("lead")
    ? [{ key: "n", label: "Record the decision", run: () => panel.focus() }]
    : []),
]);
if (hasRole("lead")) {
  $("#lead").onclick = async () => {
    const isTaking = !isLeading();
    await connection.setLeading(isTaking);
    setLeader(isTaking ? { id: myId } : null);
    if (isTaking) await choose(itemAt(place(shown)));
  };
  $("#close").onclick = () => {
    const left = undecided().length;
    closeSession(id, left ? `Still undecided: ${plural(left, "candidate")}.` : "All is decided.");
  };
}
describeLead();
connection.listen(onState);
