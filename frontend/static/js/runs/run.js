// The page of one run, live while it works, with its dialogs for thresholds and injections.
import { showNews } from "../candidates/news.js";
import { get, poll, post } from "../lib/api.js";
import { $, button, el, facts, fill, hasRole, icon, notice, onSubmit } from "../lib/dom.js";
import { dateTime, timeSpan } from "../lib/format.js";
import { stateBadge } from "../lib/labels.js";
import { openDialog, showLoadError } from "../lib/notify.js";
import { readSettings, settingsIn, settingText, thresholdFields } from "../lib/settings-form.js";
import { showMergeOffers } from "../stars/merging.js";
import { confirmAndDelete } from "./deletion.js";
import { showListed } from "./listed.js";
import { isActive, progressBar } from "./progress.js";
import {
  bars,
  runFigures,
  showFailures,
  showKnown,
  showLimitChanges,
  showRecovery,
  showStars,
} from "./results.js";
import { showLiterature, showSurvey, surveyDialog } from "./survey.js";

const PROGRESS_MS = 1000;
const RESULTS_MS = 10_000;

function rejudgeDialog(run, onStart) {
  const form = el(
    "form.stack",
    el("p.muted", "Every signal of this run is judged again, with no new search. Votes are kept."),
    thresholdFields(run.settings, true),
    el(".actions", el("button.primary", "Judge again")),
  );
  const dialog = openDialog("Change the thresholds", form);
  onSubmit(form, async () => {
    await post(`/runs/${run.id}/rejudge`, readSettings(form));
    dialog.close();
    onStart();
  });
}

const path = `/runs/${$("#run").dataset.runId}`;
const toStar = (id) => `/stars/${id}`;
const toSignal = (id) => `/signals/${id}`;
const afterMerge = ({ run_id }) => run_id && location.assign(`/runs/${run_id}`);
const drawFigures = runFigures($("#figures"), {
  cdpp: toStar,
  templates: toStar,
  period_depth: toSignal,
  durations: toSignal,
});
let run;
let watching = null;
let isInjecting = false;

async function act(action) {
  await post(`${path}/${action}`);
  await watch();
}

async function deleteRun() {
  const consequence =
    "Its results, reruns and injection runs go; the light curves stay. This cannot be undone.";
  if (await confirmAndDelete(path, run.name, consequence)) location.assign("/runs");
}

function actions() {
  const { failed, cancelled } = run.progress;
  const isSearch = run.kind === "search";
  const lead = hasRole("lead");
  const idle = !isActive(run);
  const retry = cancelled || run.state !== "done" ? "Resume" : "Retry the failed";
  return [
    lead && !idle && button("Cancel", () => act("cancel")),
    lead &&
      idle &&
      (failed > 0 || run.state !== "done") &&
      button([icon("refresh"), retry], () => act("retry")),
    lead && idle && isSearch && button("Thresholds…", () => rejudgeDialog(run, watch)),
    hasRole("admin") && idle && button([icon("trash"), "Delete"], deleteRun, "danger"),
    isSearch &&
      el(
        "a.button.primary",
        {
          href: `/candidates?run_id=${run.id}&${run.list_id ? `list_id=${run.list_id}` : "verdict=candidate"}`,
        },
        "Candidates",
        icon("arrow-right"),
      ),
  ];
}

function showState() {
  const took =
    run.finished_at && timeSpan((new Date(run.finished_at) - new Date(run.created_at)) / 1000);
  document.title = `${run.name} · dipvet`;
  fill($("h1"), run.name);
  fill($("#state"), stateBadge(run.state));
  fill(
    $("#about"),
    `Started ${dateTime(run.created_at)}`,
    run.created_by && ` by ${run.created_by}`,
    took && ` · took ${took}`,
    run.parent_id && [" · from ", el("a", { href: `/runs/${run.parent_id}` }, "its search")],
  );
  fill($("#actions"), actions());
  $("#inject").hidden = !(hasRole("lead") && run.kind === "search" && run.state === "done");
  $("#recovery").parentNode.hidden = Boolean(run.list_id);
  for (const part of document.querySelectorAll("[data-search-only]"))
    part.hidden = run.kind === "injection";
}

function showSettings() {
  const listed = (group) =>
    settingsIn(group).map((entry) => [
      el("span", { "data-tip": entry.description }, entry.title),
      settingText(entry, run.settings),
    ]);
  const section = (title, pairs) => el("section.stack", el("h3", title), facts(pairs));
  fill(
    $("#settings"),
    section("Search", [...listed(null), ["Version", run.code_version]]),
    section("Survey cuts", listed("cuts")),
    section("Thresholds", listed("thresholds")),
  );
}

/** While a session with calibration votes, individual signals are embargoed for its members. */
const showEmbargo = (node) => (error) => {
  if (error.code !== "sealed") throw error;
  fill(node, notice("", error.message));
};

async function showResults() {
  const summary = await get(`${path}/summary`);
  fill($("#funnel"), bars(summary.funnel)).ariaBusy = null;
  fill(
    $("#rejections"),
    summary.rejections.length
      ? bars(summary.rejections)
      : el("p.muted", "No signal has failed a test."),
  );
  showSettings();
  isInjecting = summary.injection_runs.some(isActive);
  const ofSearch =
    run.kind === "injection"
      ? []
      : [
          drawFigures(run.id).catch(showEmbargo($("#figures"))),
          showStars(run),
          showKnown(run).catch(showEmbargo($("#known"))),
          showLiterature(run).catch(showEmbargo($("#literature"))),
          showLimitChanges(run),
          showNews($("#news"), { runId: run.id, open: true }),
          !isActive(run) && showMergeOffers($("#merge-offers"), { run_id: run.id }, afterMerge),
          showListed($("#listed"), run),
        ];
  const trials = run.kind === "injection" ? [run] : summary.injection_runs;
  const isMeasured = trials.some((each) => each.progress.done > 0);
  await Promise.all([
    showFailures(run),
    showRecovery(run, summary.injection_runs, isMeasured),
    isMeasured && showSurvey(run),
    ...ofSearch,
  ]);
}

function watch() {
  let shown = null;
  let shownAt = 0;
  const mine = {};
  watching = mine;
  return poll(async () => {
    if (watching !== mine) return false;
    run = await get(path);
    const changed = run.state !== shown;
    if (changed) showState();
    $("#progress").hidden = !isActive(run) && !run.message;
    fill($("#progress"), isActive(run) ? progressBar(run) : notice("bad", run.message));
    if (changed || Date.now() - shownAt > RESULTS_MS) {
      await showResults();
      [shown, shownAt] = [run.state, Date.now()];
    }
    return isActive(run) || isInjecting;
  }, PROGRESS_MS);
}

$("#inject").onclick = () => surveyDialog(run);
$("#find-star").oninput = () => showStars(run);
await watch().catch(showLoadError($("#run"), "run"));
