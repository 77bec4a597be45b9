// One candidate on one sheet of paper, and its pixels on a second.
import { fitInBrief } from "../fits/values.js";
import { get } from "../lib/api.js";
import { $, el, fill } from "../lib/dom.js";
import { dateTime } from "../lib/format.js";
import { voteBadge, voteStyle } from "../lib/labels.js";
import { testResults } from "../workbench/checks.js";
import { pixelSheet } from "../workbench/difference-images.js";
import { heading, metricStrip } from "../workbench/heading.js";
import { Sheet } from "../workbench/sheet.js";

const path = `/signals/${$("#report").dataset.signalId}`;
const [view, figures] = await Promise.all([get(path), get(`${path}/figures`)]);
const run = await get(`/runs/${view.run_id}`);
const { decision } = view.decision ? await get(`/candidates/${view.candidate_id}/history`) : {};
const votes = Object.entries(view.votes ?? {})
  .filter(([, count]) => count)
  .map(([label, count]) => `${voteStyle(label).title} ${count}`);

document.title = view.name;
fill($("#heading"), heading(view, {}));
fill($(".metric-strip"), metricStrip(view));
fill($("#fit"), fitInBrief(view));
fill($("#tests"), testResults(view));
fill(
  $("#record"),
  el(
    "span",
    el("b", "Votes: "),
    view.votes ? votes.join(", ") || "none" : "hidden until you have voted",
  ),
  view.my_vote && el("span", el("b", "Mine: "), voteBadge(view.my_vote)),
  decision &&
    el("span.decision-reason", el("b", `Decided by ${decision.user.name}: `), decision.reason),
  el(
    "span",
    `${run.name} · ${run.settings.method} method · dipvet ${run.code_version} · ${dateTime(Date.now())}`,
  ),
);
const sheet = new Sheet();
$("#figures").append(sheet.node);
await sheet.draw(figures);
await pixelSheet($("#pixels"), view);
$("#print").onclick = () => print();
$("#print").disabled = false;
