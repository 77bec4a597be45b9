// The columns of tables of candidates, and the table of one star's signals.

import { fitBadges } from "../fits/values.js";
import { get } from "../lib/api.js";
import { badge, el, icon, svg, table } from "../lib/dom.js";
import { number, words } from "../lib/format.js";
import { explainedVerdict, glossary, metricColumn, withBest } from "../lib/glossary.js";
import { changeBadges, dispositionBadge, knownBadge, voteBadge, voteStyle } from "../lib/labels.js";

const SPARK_WIDTH = 104;
const SPARK_HEIGHT = 30;
const SPARK_PAD = 3;

const covered = new Set(await get("/catalogues/coverage"));

/** Only a catalogue of this star's survey could have listed it, and somebody's list may have. */
export function isNew({ known, star, provenance }) {
  const surveys = [star.name, ...(star.aliases ?? [])].map((name) => name?.split(" ")[0]);
  const isCovered = covered.has("any") || surveys.some((survey) => covered.has(survey));
  return isCovered && !known && !provenance?.list_id;
}

/** `bins` is the folded flux about the transit, null where there are no data. */
function sparkline(bins) {
  const known = (bins ?? []).filter((value) => value !== null);
  if (!known.length) return null;
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const x = (index) => SPARK_PAD + ((SPARK_WIDTH - 2 * SPARK_PAD) * index) / (bins.length - 1);
  const y = (value) =>
    SPARK_PAD + ((SPARK_HEIGHT - 2 * SPARK_PAD) * (high - value)) / (high - low || 1);
  const points = bins.flatMap((value, index) =>
    value === null ? [] : `${x(index).toFixed(1)},${y(value).toFixed(1)}`,
  );
  const line = svg("polyline", { points: points.join(" ") });
  return svg(
    "svg",
    {
      class: "sparkline",
      width: SPARK_WIDTH,
      height: SPARK_HEIGHT,
      role: "img",
      "aria-label": "Folded transit",
    },
    line,
  );
}

const checkTitle = (name) => glossary.checks.find((check) => check.name === name)?.title ?? name;

/** `queue` is the filter that the candidate's page goes on through. */
export const nameColumn = (queue) => ({
  title: "Candidate",
  sort: "name",
  cell: (row) => [
    el("a.candidate-link", { href: `/candidates/${row.id}?${queue}` }, row.name),
    (row.is_lost || row.changed) && el("div", changeBadges(row)),
    row.fit && el("div", fitBadges(row)),
  ],
});

export const foldColumn = { title: "Fold", cell: (row) => sparkline(row.preview_ppm) };

export const knownColumn = {
  title: "Known as",
  sparse: (row) => row.known || isNew(row),
  cell: (row) => (row.known ? knownBadge(row) : isNew(row) && el("span.muted", "new")),
};

function verdictCell({ verdict, failed }) {
  const titles = failed.map(checkTitle);
  const more = titles.length > 1 ? ` +${titles.length - 1}` : "";
  const why =
    titles.length > 0 &&
    el("span.muted.small", { "data-tip": `Failed: ${titles.join(", ")}` }, titles[0], more);
  return el("span.verdict-cell", explainedVerdict(verdict), why);
}

export const verdictColumn = {
  title: "Verdict",
  sort: "verdict",
  cell: (row) => verdictCell(row.signal),
};

export function signalColumn(name) {
  const column = metricColumn(name);
  return {
    ...column,
    sort: name,
    sparse: (row) => row.signal[name] !== null,
    cell: (row) => column.cell(withBest(row.signal, row.fit)),
  };
}

export const magnitudeColumn = {
  title: "Mag",
  tip: "The star's magnitude in the mission's band.",
  sort: "magnitude",
  numeric: true,
  cell: (row) => number(row.star.magnitude, 1),
};

function tally(votes) {
  if (!votes) return el("span.muted.small", "blind");
  return el(
    "span.vote-tally",
    Object.entries(votes)
      .filter(([, count]) => count)
      .map(([label, count]) => {
        const style = voteStyle(label);
        return el(
          "span",
          { "data-tip": `${style.title}: ${count}` },
          icon(style.icon),
          el("span.visually-hidden", style.title),
          count,
        );
      }),
  );
}

/** Columns that would be empty in all these rows take no room. */
export const nonEmptyColumns = (columns, rows) =>
  columns.filter(({ sparse }) => !sparse || rows.some(sparse));

export const recordColumns = [
  { title: "My vote", sort: "my_vote", cell: (row) => (row.my_vote ? voteBadge(row.my_vote) : "") },
  { title: "Votes", sort: "votes", cell: (row) => tally(row.votes) },
  {
    title: "Decision",
    sort: "decision",
    sparse: (row) => row.decision,
    cell: (row) =>
      dispositionBadge(row.disposition) ?? (row.decision ? voteBadge(row.decision) : ""),
  },
  {
    title: "Priority",
    sort: "priority",
    sparse: (row) => row.priority,
    cell: (row) => (row.priority ? words(row.priority) : ""),
  },
  {
    title: "Tags",
    sort: "tag",
    sparse: (row) => row.tags.length,
    cell: (row) =>
      el(
        ".row.tags",
        row.tags.map((tag) => badge(tag, "", "tag")),
      ),
  },
];

const METRICS = ["period_days", "depth_ppm", "duration_hours", "events", "mes", "snr", "score"];

/** `current`, if given, is the signal on screen. Blind voting gets no links. */
export function signalTable(signals, { current, blind } = {}) {
  function name(signal) {
    const text = signal.id ? signal.name : "Another signal";
    if (signal === current) return el("b", "This signal");
    return signal.id && !blind ? el("a", { href: `/signals/${signal.id}` }, text) : text;
  }
  return table(
    [
      { title: "Rank", cell: (signal) => signal.rank },
      { title: "Signal", cell: name },
      { title: "Verdict", cell: (signal) => signal.verdict && explainedVerdict(signal.verdict) },
      ...METRICS.map(metricColumn),
    ],
    signals,
  );
}
