// What an import read and what it refused, live while it reads.
import { get, poll } from "../lib/api.js";
import { badge, el, fill, icon, notice, stat } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { pagedTable } from "../lib/paged.js";

const POLL_MS = 400;

/** A reader's notes; what it had to infer stands out. */
export const readerNotes = (notes) =>
  notes.map((note) =>
    note.startsWith("Assumed")
      ? el("span.assumed", icon("warn"), " ", note)
      : el("span.muted", note, " "),
  );

const READ_COLUMNS = [
  { title: "File", cell: (entry) => entry.source },
  {
    title: "Star",
    cell: (entry) =>
      el("a.nowrap", { href: `/stars/${entry.light_curve?.star_id}` }, entry.star_name),
  },
  { title: "Field", cell: (entry) => badge(entry.light_curve?.field) },
  { title: "Points", numeric: true, cell: (entry) => count(entry.light_curve?.points) },
  {
    title: "How it was read",
    cell: ({ reason, light_curve }) =>
      el(".small", reason && el("b", reason, " "), readerNotes(light_curve?.notes ?? [])),
  },
];

function entries(id, outcome, title, columns, open) {
  const list = el("div");
  pagedTable(list, { path: `/imports/${id}/entries`, params: { outcome }, columns, limit: 10 });
  return el("details", { open }, el("summary", title), list);
}

/** Resolves to the finished import. `remedy(entry)` may give a button for a refused file. */
export async function followImport(node, id, remedy) {
  let state;
  await poll(async () => {
    state = await get(`/imports/${id}`);
    fill(
      node,
      el(
        ".stats",
        stat(count(state.added), "added"),
        stat(count(state.duplicates), "already stored"),
        stat(count(state.refused), "refused"),
        state.lists > 0 && stat(count(state.lists), state.lists > 1 ? "lists" : "list"),
      ),
      state.state === "reading" && el("p.muted", "Reading…"),
      state.message && notice("bad", state.message),
    );
    return state.state === "reading";
  }, POLL_MS);
  const refusedColumns = [
    READ_COLUMNS[0],
    { title: "Why", cell: (entry) => entry.reason },
    { title: "", cell: (entry) => remedy?.(entry) ?? "" },
  ];
  const listColumns = [
    READ_COLUMNS[0],
    { title: "What it is", cell: (entry) => entry.reason },
    { title: "", cell: (entry) => el("a", { href: `/add?list_id=${entry.list_id}` }, "Open it") },
  ];
  node.append(
    ...[
      state.refused && entries(id, "refused", "Refused, and why", refusedColumns, true),
      state.lists && entries(id, "list", "Lists", listColumns, true),
      state.added && entries(id, "added", "What was read", READ_COLUMNS, state.added <= 10),
      state.duplicates && entries(id, "duplicate", "Already stored", READ_COLUMNS, false),
    ].filter(Boolean),
  );
  return state;
}
