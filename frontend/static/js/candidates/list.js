// The candidate list. The URL is its whole state, so any view can be bookmarked or sent on.

import { get } from "../lib/api.js";
import { $, el, empty, fill } from "../lib/dom.js";
import { count, plural, searchParams } from "../lib/format.js";
import { glossary } from "../lib/glossary.js";
import { bindKeys } from "../lib/keys.js";
import { countMarks } from "../lib/labels.js";
import {
  bulkDialog,
  exportDialog,
  filterAsJson,
  fitDialog,
  pixelsDialog,
  watchFits,
} from "./actions.js";
import { filterBar, withParams } from "./filters.js";
import { showNews } from "./news.js";
import { firstDirection, Results, sortOf } from "./results.js";

const PAGE_SIZE = 100;
const TYPING_PAUSE_MS = 250;
const PRESETS = [...glossary.presets, { title: "Every signal", filter: "" }];

const listing = $("#results");
const results = new Results(listing, { onSort, onTick: describeSelection });
const showFilters = await filterBar($("#filters"), go);
let params;
let total = 0;

function onSort(sort) {
  go(withParams(params, ["sort"], [["sort", sort]]));
}

function go(next, how = "pushState") {
  // A bare /candidates means the default preset, so "no filter" is spelt as the default order.
  history[how](null, "", `?${next.size ? next : "sort=-score"}`);
  return load();
}

/** The ticked rows, or else all that the filter matches. */
function selection() {
  const ids = [...results.ticked].map((id) => ["id", id]);
  return ids.length
    ? { params: withParams(params, ["id"], ids), total: ids.length }
    : { params, total };
}

function describeSelection() {
  const ticked = results.ticked.size;
  $("#total").textContent = ticked
    ? `${count(ticked)} of ${count(total)} selected`
    : plural(total, "match", "matches");
  $("#plan").href = `/follow-up?${selection().params}`;
  $("#start-triage")?.setAttribute("href", `/triage/new?${selection().params}`);
  for (const action of document.querySelectorAll("[data-bulk], #export, #fetch-pixels, #fit, #vet"))
    action.disabled = !total;
}

function showControls() {
  const filter = String(withParams(params, ["sort"]));
  for (const [index, tab] of [...$("#presets").children].entries()) {
    tab.ariaPressed = String(PRESETS[index].filter === filter);
  }
  if (document.activeElement !== $("#find")) $("#find").value = params.get("q") ?? "";
  $("#sort").value = sortOf(params).replace(/^-/, "");
  showFilters(params);
}

async function load() {
  if (!location.search) history.replaceState(null, "", `?${PRESETS[0].filter}`);
  const mine = new URLSearchParams(location.search);
  const unsorted = (each) => String(withParams(each, ["sort"]));
  const isResorted =
    params && String(params) !== String(mine) && unsorted(params) === unsorted(mine);
  params = mine;
  showControls();
  const rows = [];
  async function more(cursor) {
    const page = await get(
      "/candidates",
      withParams(
        mine,
        [],
        [
          ["limit", PAGE_SIZE],
          ["cursor", cursor],
        ],
      ),
    );
    if (mine !== params || page.items.some((item) => item.id === rows.at(-1)?.id)) return;
    rows.push(...page.items);
    if (rows.length) results.show(rows, mine, page.next_cursor && (() => more(page.next_cursor)));
    else fill(listing, nothingFound());
  }
  if (!isResorted) results.ticked.clear();
  listing.ariaBusy = "true";
  try {
    const [counted] = await Promise.all([get("/candidates/count", mine), more("")]);
    if (mine !== params) return;
    total = counted.count;
    fill($("#count-marks"), countMarks(counted));
  } catch (error) {
    if (error.name !== "ApiError") throw error;
    if (mine !== params) return;
    total = 0;
    fill(listing, empty("The list cannot be shown", error.message));
  }
  if (mine !== params) return;
  listing.ariaBusy = null;
  describeSelection();
  const isCurrent = () => mine === params;
  // Rows that somebody has ticked meanwhile are not cleared under their hands.
  const onEnd = () => results.ticked.size || load();
  if (total) watchFits($("#fits"), { params: mine, filter: filterAsJson(mine), isCurrent, onEnd });
  else fill($("#fits"));
}

function nothingFound() {
  if (!glossary.checks.length)
    return empty("Nothing has been searched yet", el("a", { href: "/" }, "See how to begin."));
  const words = params.get("q");
  return empty(
    "No signal matches",
    "Remove a filter above, or ",
    words
      ? el("a", { href: `/search?${new URLSearchParams({ q: words })}` }, "look among all stars.")
      : el("a", { href: "?sort=-score" }, "show every signal."),
  );
}

function moveFocus(step) {
  const rows = [...listing.querySelectorAll("tbody tr")];
  const at = rows.findIndex((row) => row.contains(document.activeElement));
  rows[Math.max(0, at + step)]?.querySelector("a").focus();
}

function find(event) {
  const wanted = searchParams($("#find").value);
  // A half-typed position would search the wrong place, so positions wait for Enter.
  if (event.type === "input" && !("q" in wanted)) return;
  if (!("q" in wanted)) $("#find").value = "";
  go(withParams(params, ["q", ...Object.keys(wanted)], Object.entries(wanted)), "replaceState");
}

const vet = () => $(".candidate-link")?.click();
let typing;
$("#find").addEventListener("input", (event) => {
  clearTimeout(typing);
  typing = setTimeout(find, TYPING_PAUSE_MS, event);
});
$("#find").form.addEventListener("submit", (event) => {
  event.preventDefault();
  clearTimeout(typing);
  find(event);
});
fill(
  $("#presets"),
  PRESETS.map(({ title, filter }) =>
    el("button", { type: "button", onclick: () => go(new URLSearchParams(filter)) }, title),
  ),
);
fill(
  $("#sort"),
  glossary.sorts.map(({ name, title }) => el("option", { value: name }, title)),
);
$("#sort").onchange = ({ target }) => onSort(firstDirection(target.value));
$("#reverse").onclick = () => onSort(`-${sortOf(params)}`.replace("--", ""));
$("#fetch-pixels")?.addEventListener("click", () => {
  const chosen = selection();
  pixelsDialog(filterAsJson(chosen.params), chosen.total, load);
});
$("#export").onclick = () => exportDialog(selection());
$("#vet").onclick = vet;
$("#fit")?.addEventListener("click", () => {
  const chosen = selection();
  fitDialog(filterAsJson(chosen.params), chosen.total, load);
});
for (const action of document.querySelectorAll("[data-bulk]")) {
  action.onclick = () => bulkDialog(action.dataset.bulk, selection(), load);
}
bindKeys("List", [
  { key: "Enter", label: "Vet from the top, or open the row", run: vet },
  { key: "j", label: "Next row", repeats: true, run: () => moveFocus(1) },
  { key: "k", label: "Previous row", repeats: true, run: () => moveFocus(-1) },
  { key: "x", label: "Select the row", run: () => $("tbody tr:focus-within .tick")?.click() },
  { key: "f", label: "Add a filter", run: () => $(".add-filter").click() },
  { key: "e", label: "Export", run: () => $("#export").click() },
]);
addEventListener("popstate", load);
await Promise.all([load(), showNews($("#news"), { open: false })]);
