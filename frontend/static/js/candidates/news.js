// What new data changed: counts that lead to the list, and each candidate before beside after.
import { get, query } from "../lib/api.js";
import { badge, el, fill, hasRole, icon } from "../lib/dom.js";
import { count, number, words } from "../lib/format.js";
import { verdictBadge, voteBadge } from "../lib/labels.js";
import { pagedTable } from "../lib/paged.js";

export const NEWS = {
  new: ["accent", "plus"],
  stronger: ["good", "check"],
  weaker: ["warn", "dash"],
  lost: ["warn", "warn"],
  inconsistent: ["bad", "cross"],
  unchanged: [],
};
const CHANGED = Object.keys(NEWS).filter((news) => news !== "unchanged");

const beforeAndAfter = (title, text, numeric = true) => ({
  title,
  numeric,
  cell: ({ before, after }) =>
    el("span.nowrap", before ? text(before) : "–", " → ", after ? text(after) : "–"),
});

const COLUMNS = [
  {
    title: "Candidate",
    cell: (row) => el("a.nowrap", { href: `/candidates/${row.candidate_id}` }, row.name),
  },
  { title: "Change", cell: ({ news }) => badge(words(news), ...NEWS[news]) },
  beforeAndAfter("Verdict", (signal) => verdictBadge(signal.verdict), false),
  beforeAndAfter("Period (d)", (each) =>
    each.kind === "single" ? "single" : number(each.period_days, 5),
  ),
  beforeAndAfter("Depth (ppm)", (signal) => number(signal.depth_ppm, 0)),
  beforeAndAfter("MES", (signal) => number(signal.mes, 1)),
  {
    title: "Decision",
    cell: ({ decision, decided_before_data }) =>
      decision &&
      el(
        "span.badges",
        voteBadge(decision),
        decided_before_data && badge("Predates the data", "warn", "clock"),
      ),
  },
];

/** Of one run, or else the latest of every star. Takes no room if there is nothing to tell. */
export async function showNews(node, { runId, open }) {
  const counts = await get("/data-changes/count", { run_id: runId });
  const present = Object.entries(counts.news).filter(([, total]) => total);
  node.hidden = !present.length;
  if (node.hidden) return;
  const filter = (params) => query({ news_run_id: runId, ...params });
  const link = (params, ...label) => el("a", { href: `/candidates?${filter(params)}` }, label);
  const rows = el("div");
  fill(
    node,
    el(
      ".card-head",
      el("h2", "What new data changed"),
      el(
        ".badges",
        present.map(([news, total]) =>
          link({ news }, badge(`${count(total)} ${news}`, ...NEWS[news])),
        ),
        counts.decided_before_data > 0 &&
          link(
            { decided_before_data: true },
            badge(`${count(counts.decided_before_data)} decided before the data`, "warn", "clock"),
          ),
        hasRole("lead") &&
          CHANGED.some((news) => counts.news[news]) &&
          el(
            "a.button.small",
            { href: `/triage/new?${filter({ news: CHANGED })}` },
            icon("people"),
            "Triage the changes",
          ),
      ),
    ),
    el("details", { open }, el("summary", "Before and after"), rows),
  );
  await pagedTable(rows, { path: "/data-changes", params: { run_id: runId }, columns: COLUMNS });
}
