// The cards of a run's page: funnel, figures, stars, known planets, completeness and limits.

import { get } from "../lib/api.js";
import { $, badge, bar, el, empty, fill, stat, table } from "../lib/dom.js";
import { count, dateTime, number, percent, searchParams, words } from "../lib/format.js";
import { stateBadge, verdictBadge } from "../lib/labels.js";
import { pagedTable } from "../lib/paged.js";
import { figurePanel, redrawPanel } from "../lib/plots.js";
import { settingsIn } from "../lib/settings-form.js";
import { RUN_COLUMNS } from "./progress.js";

const MAX_ROWS_UNFOLDED = 30;

/** Counts as bars, each a link to the signals that it counts. */
export function bars(tallies) {
  const maximum = Math.max(1, ...tallies.map((tally) => tally.count));
  return el(
    "ul.bars",
    tallies.map((tally) => {
      const title = tally.filter
        ? el("a", { href: `/candidates?${tally.filter}` }, tally.title)
        : el("span", tally.title);
      return el(
        "li",
        title,
        el("span", bar(tally.count / maximum)),
        el("b.num", count(tally.count)),
      );
    }),
  );
}

/** `pages` maps each figure's name to the page that a click on one of its points opens, or null. */
export function runFigures(parent, pages) {
  const plots = new Map();
  return async (runId) => {
    const names = Object.keys(pages);
    const figures = await Promise.all(names.map((name) => get(`/runs/${runId}/figures/${name}`)));
    for (const [index, name] of names.entries()) {
      const open = ({ customdata }) => customdata && location.assign(pages[name](customdata));
      const onClick = pages[name] && open;
      if (plots.has(name)) await redrawPanel(plots.get(name), figures[index], onClick);
      else
        plots.set(
          name,
          await figurePanel(parent.appendChild(el(".card")), figures[index], onClick),
        );
    }
  };
}

const starColumn = {
  title: "Star",
  cell: ({ id, run_kind, star }) =>
    el(
      "a",
      { href: run_kind === "injection" ? `/stars/${star.id}` : `/analyses/${id}` },
      star.name,
    ),
};

export function showFailures(run) {
  $("#failures").hidden = !run.progress.failed;
  if (!run.progress.failed) return;
  return pagedTable($("#failure-list"), {
    path: `/runs/${run.id}/analyses`,
    params: { state: "failed" },
    limit: 10,
    columns: [
      starColumn,
      { title: "Stage", cell: (analysis) => analysis.stage },
      { title: "Reason", cell: (analysis) => analysis.message },
      { title: "Attempts", numeric: true, cell: (analysis) => analysis.attempts },
    ],
  });
}

export const showStars = (run) =>
  pagedTable($("#star-list"), {
    path: `/runs/${run.id}/analyses`,
    params: searchParams($("#find-star").value),
    limit: 10,
    columns: [
      starColumn,
      { title: "State", cell: (analysis) => stateBadge(analysis.state) },
      { title: "Mag", numeric: true, cell: (analysis) => number(analysis.star.magnitude, 1) },
      { title: "CDPP (ppm)", numeric: true, cell: (analysis) => number(analysis.cdpp_ppm) },
      { title: "Fourier order", numeric: true, cell: (analysis) => analysis.fourier_order },
      { title: "Templates", numeric: true, cell: (analysis) => analysis.templates_used },
    ],
    whenEmpty: empty("No star matches", "Try a part of its catalogue number."),
  });

const OUTCOMES = {
  recovered: ["good", "check"],
  missed: ["bad", "cross"],
  not_searched: ["", "dash"],
};
const KINDS = {
  planet: "planets",
  candidate: "published candidates",
  false_positive: "known false positives",
  binary: "known binaries",
};

const KNOWN_COLUMNS = [
  {
    title: "Name",
    cell: (row) =>
      el(
        "a.nowrap",
        { href: row.signal_id ? `/signals/${row.signal_id}` : `/analyses/${row.analysis_id}` },
        row.name,
      ),
  },
  { title: "Kind", cell: (row) => words(row.kind) },
  { title: "Star", cell: (row) => el("span.nowrap", row.star_name) },
  { title: "Outcome", cell: (row) => badge(words(row.outcome), ...OUTCOMES[row.outcome]) },
  { title: "Published period (d)", numeric: true, cell: (row) => number(row.period_days, 4) },
  { title: "Found (d)", numeric: true, cell: (row) => number(row.found_period_days, 4) },
  { title: "Verdict", cell: (row) => row.verdict && verdictBadge(row.verdict) },
  { title: "Remark", cell: (row) => el("span.muted", row.remark) },
];

/** Which published planets and binaries the run recovered, and which it missed. */
export async function showKnown(run) {
  const { catalogues, new_candidates, totals, items } = await get(`/runs/${run.id}/known`);
  if (!catalogues) {
    const link = el("a", { href: "/catalogues" }, "Import a catalogue");
    return fill(
      $("#known"),
      el(
        "p.muted",
        link,
        " to see which published planets this run recovered, and which candidates are new.",
      ),
    );
  }
  const recovered = totals
    .filter((total) => total.recovered + total.missed)
    .map((total) =>
      stat(
        `${count(total.recovered)} of ${count(total.recovered + total.missed)}`,
        `${KINDS[total.kind]} recovered`,
      ),
    );
  const fresh = el(
    "a.stat",
    { href: `/candidates?run_id=${run.id}&verdict=candidate&known=false` },
    el("b", count(new_candidates)),
    el("span", "new candidates →"),
  );
  const open = $("#known details")?.open ?? items.length <= MAX_ROWS_UNFOLDED;
  fill(
    $("#known"),
    el(".stats", recovered, fresh),
    items.length
      ? el("details", { open }, el("summary", "Recovered and missed"), table(KNOWN_COLUMNS, items))
      : el("p.muted", "The catalogues list nothing on these stars."),
  );
}

const drawRecoveryFigures = runFigures($("#recovery-figures"), {
  depth_recovery: null,
  duration_recovery: null,
});

/** The completeness and false-alarm rate that injection runs measured. */
export async function showRecovery(run, injectionRuns, isMeasured) {
  const list = injectionRuns.length > 0 && table(RUN_COLUMNS, injectionRuns);
  if (!isMeasured) {
    const hint =
      "Not measured yet. Injected transits show what this search would have found, and what it would have missed.";
    return fill($("#recovery"), el("p.muted", hint), list);
  }
  const found = await get(`/runs/${run.id}/recovery`);
  const percentOfInjected = (part) => percent(found.injected ? part / found.injected : null);
  const coverage = Object.entries(found.within_one_sigma).map(
    ([name, part]) => `${words(name.split("_")[0]).toLowerCase()} ${percent(part)}`,
  );
  fill(
    $("#recovery"),
    el(
      ".stats",
      stat(count(found.injected), "transits injected"),
      stat(percentOfInjected(found.recovered), "recovered"),
      stat(percentOfInjected(found.recovered_as_candidate), "recovered and called a candidate"),
      stat(
        percent(found.false_alarm_rate),
        `false alarms: ${count(found.false_alarms)} in ${count(found.inverted)} inverted curves`,
      ),
    ),
    coverage.length > 0 &&
      el(
        "p.muted.small",
        `Within 1σ of the injected value, where 68% is expected: ${coverage.join(", ")}.`,
      ),
    list,
  );
  await drawRecoveryFigures(run.id);
}

function limitTitle({ name }) {
  const [group, key] = name.split(".");
  return settingsIn(group).find((entry) => entry.name === key)?.title ?? key;
}

const LIMIT_CHANGE_COLUMNS = [
  { title: "When", cell: (change) => dateTime(change.created_at) },
  { title: "Who", cell: (change) => change.created_by },
  { title: "Limit", cell: limitTitle },
  { title: "From", numeric: true, cell: (change) => change.old },
  { title: "To", numeric: true, cell: (change) => change.new },
];

/** Who changed the run's thresholds and cuts, and from what. */
export async function showLimitChanges(run) {
  const made = await get(`/runs/${run.id}/limit-changes`);
  const rows = made.flatMap((each) => each.changes.map((change) => ({ ...each, ...change })));
  fill(
    $("#limit-changes"),
    el("h2", "Changes to the limits"),
    table(LIMIT_CHANGE_COLUMNS, rows),
  ).hidden = !rows.length;
}
