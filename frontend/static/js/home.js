// The home page: what waits for me, what is running, and how to begin.
import * as column from "./candidates/columns.js";
import { get, poll, query } from "./lib/api.js";
import { $, el, empty, fill, stat, table } from "./lib/dom.js";
import { count, plural } from "./lib/format.js";
import { bindKeys } from "./lib/keys.js";
import { progressBar, RUN_COLUMNS, runLink } from "./runs/progress.js";
import { waitingPanel } from "./triage/session.js";

const POLL_MS = 3000;
const WAITING = { verdict: "candidate", my_vote: "none", lost: false };
const COLUMNS = [
  column.nameColumn(query(WAITING)),
  column.foldColumn,
  column.knownColumn,
  ...["period_days", "depth_ppm", "mes", "planet_probability"].map(column.signalColumn),
];
let lastCounts = null;

function nothingWaits({ candidates, active_runs }) {
  if (active_runs.length)
    return empty("The search is under way", "Candidates appear here as they are found.");
  if (candidates)
    return empty(
      "You have voted on every candidate",
      el("a", { href: "/candidates" }, "Review them, or export the list."),
    );
  return empty(
    "No signal has passed every test",
    el("a", { href: "/candidates?sort=-score" }, "Look at the best of the others."),
  );
}

async function showWaiting(overview) {
  const { items } = await get("/candidates", { ...WAITING, limit: 8 });
  $("#waiting-title").textContent = items.length
    ? `${plural(overview.waiting, "candidate waits", "candidates wait")} for your vote`
    : "Nothing waits for your vote";
  $("#waiting-actions").hidden = !items.length;
  if (items.length) $("#vet").href = `/candidates/${items[0].id}?${query(WAITING)}`;
  fill(
    $("#waiting"),
    items.length ? table(column.nonEmptyColumns(COLUMNS, items), items) : nothingWaits(overview),
  );
}

async function showChanged() {
  const changed = (await get("/candidates/count", { changed: true })).count;
  $("#changed").hidden = !changed;
  $("#changed a").textContent = `${plural(changed, "candidate")} changed after a vote or decision`;
}

async function show() {
  const overview = await get("/overview");
  const { stars, fields, runs, candidates, active_runs, recent_runs } = overview;
  $("#begin").hidden = runs > 0;
  $("#stored").hidden = !stars;
  $("#overview").hidden = !runs;
  $("#active").hidden = !active_runs.length;
  fill(
    $("#active-runs"),
    active_runs.map((run) => el(".stack", el("h3", runLink(run)), progressBar(run))),
  );
  const counts = JSON.stringify([stars, runs, candidates, overview.waiting, active_runs.length]);
  if (counts !== lastCounts) {
    fill(
      $("#totals"),
      Object.entries({ fields, stars, runs, candidates }).map(([name, value]) =>
        stat(count(value), value === 1 ? name.slice(0, -1) : name),
      ),
    );
    fill($("#recent"), table([RUN_COLUMNS[0], RUN_COLUMNS[1], RUN_COLUMNS.at(-1)], recent_runs));
    await Promise.all([showWaiting(overview), showChanged()]);
    lastCounts = counts;
  }
}

bindKeys("Home", [{ key: "Enter", label: "Start vetting", run: () => $("#vet[href]")?.click() }]);
waitingPanel().then((panel) => panel && $("#triage").replaceWith(panel));
// A run may be started at any time from the terminal, so this never stops looking.
poll(async () => {
  if (!document.hidden || !lastCounts) await show();
  return true;
}, POLL_MS);
