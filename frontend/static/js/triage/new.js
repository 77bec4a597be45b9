// The form that turns a candidate filter into a session.
import { get, post } from "../lib/api.js";
import { $, badge, el, fill, onSubmit } from "../lib/dom.js";
import { plural, words } from "../lib/format.js";
import { countMarks } from "../lib/labels.js";
import { memberChips } from "./session.js";

const USUAL_VOTES = 3;
const form = $("#new-session");
const filter = JSON.parse(form.dataset.filter);
const { votes_needed: votes, is_blind: blind, injected, inverted } = form.elements;
const [{ count: total, lost, withheld_by }, chips] = await Promise.all([
  get("/candidates/count", filter),
  memberChips(),
]);

const memberIds = () => new FormData(form).getAll("member").map(Number);

function update() {
  const members = memberIds().length;
  const calibrationItems = injected.valueAsNumber + inverted.valueAsNumber || 0;
  $("#members input").setCustomValidity(members ? "" : "Choose at least one member.");
  votes.max = Math.max(members, 1);
  blind.disabled = calibrationItems > 0;
  blind.checked ||= calibrationItems > 0;
  const perMember = Math.ceil(((total + calibrationItems) * votes.valueAsNumber) / members);
  $("#workload").textContent = Number.isFinite(perMember)
    ? `About ${plural(perMember, "vote")} from each of ${plural(members, "member")}.`
    : "";
}

const conditions = Object.entries(filter).map(([key, value]) =>
  badge(key === "id" ? "Picked from the list" : `${words(key)}: ${[value].flat().join(", ")}`),
);
fill(
  $("#queue"),
  el(
    ".badges",
    el("h2", plural(total, "candidate")),
    conditions,
    countMarks({ lost, withheld_by }),
    el("a", { href: `/candidates${location.search}` }, "Change the filter"),
  ),
  el("p.muted.small", "The queue is frozen when you start: later runs add nothing to it."),
).ariaBusy = null;
fill($("#members"), chips);
votes.value = Math.min(USUAL_VOTES, chips.length);
form.oninput = update;
update();

onSubmit(form, async (data) => {
  const { id } = await post("/triage", {
    name: data.get("name"),
    filter,
    member_ids: memberIds(),
    votes_needed: votes.valueAsNumber,
    is_blind: blind.checked,
    calibration: { injected: injected.valueAsNumber, inverted: inverted.valueAsNumber },
  });
  location.assign(`/triage/${id}`);
});
