// Voting in a session: the workbench, fed by the server's queue.
import { get, post } from "../lib/api.js";
import { $, button, el, empty, fill, notice } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { bindKeys } from "../lib/keys.js";
import { sendVote, undoVote } from "../record/votes.js";
import { Workbench } from "../workbench/workbench.js";
import { nextStep, redraw, watch } from "./session.js";

const path = `/triage/${$("#session").dataset.id}`;
const node = $("#workbench");
let triage = await get(path);
let bench = null;
/** The server had nothing to hand out when last asked. */
let isIdle = false;

async function next(item) {
  const step = await post(`${path}/next`, { token: item?.token });
  isIdle = !step.item;
  if (isIdle) await refresh();
  return step.item;
}

const previous = async (item) => (await get(`${path}/previous`, { token: item?.token })).item;

function save(item, { signal_id: _, ...ballot }) {
  return sendVote(`${path}/items/${item.token}/votes`, ballot);
}

async function show(item) {
  bench ??= new Workbench(node, {
    queue: { next, previous, peek: ({ upcoming_key: key }) => key && { key } },
    save,
    undo: (_item, receipt) => undoVote(receipt),
    myVote: ({ my_vote }) => my_vote,
    onShow: () => refresh().catch(() => null),
    onEnd: refresh,
    blind: triage.has_calibration,
  });
  await bench.show(item);
}

async function resume() {
  const item = await next(null);
  if (item) await show(item);
  return item;
}

function news() {
  if (triage.state !== "voting") {
    return notice("warn", "Voting has ended. ", nextStep(triage, "small"));
  }
  if (!triage.waiting) {
    const dashboard = el("a", { href: path }, "See how the others are doing.");
    return notice("good", "Nothing more needs your vote. ", dashboard);
  }
  const text = "What is left was skipped, or is on a colleague's screen for up to five minutes. ";
  return isIdle && notice("", text, button("Look again", resume, "small"));
}

async function refresh() {
  triage = await get(path);
  const { state, waiting, my_votes } = triage;
  $("#standing").textContent = `${count(my_votes)} voted · ${count(waiting)} still need a vote`;
  redraw($("#news"), [state, !waiting, isIdle], news);
  return state === "voting";
}

bindKeys("Leave", [{ key: "q", label: "Back to the dashboard", run: () => location.assign(path) }]);
const first = (await next(null)) ?? (await previous(null));
if (first) await show(first);
else fill(node, empty("Nothing to vote on just now"));
watch(refresh);
