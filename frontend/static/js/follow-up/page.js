// The Follow-up page. Its address holds the candidates' filter and the plan's options.
import { apiUrl, download, get, getAll } from "../lib/api.js";
import { $, el, empty, field, fill, hasRole, icon, notice, select, table } from "../lib/dom.js";
import { count, number, plural } from "../lib/format.js";
import { boardTable } from "./board.js";
import { observationTable, timingError } from "./observations.js";
import { observatoryDialog, observatoryTable } from "./observatories.js";

// Name, title, and the API's default, minimum and maximum.
const NUMBERS = [
  ["days", "Days", 30, 1, 731],
  ["sigmas", "Window margin (σ)", 2, 0, 10],
  ["baseline_hours", "Baseline (h)", 1, 0, 12],
  ["min_moon_distance_deg", "Moon distance ≥ (°)", 0, 0, 180],
];
const COVERAGES = [
  ["1", "All of it"],
  ["0.5", "At least half"],
  ["0", "Any of the window"],
];
const DEPTHS = [
  ["false", "Within its precision"],
  ["true", "Any, to clear neighbours"],
];
const OPTIONS = [
  "observatory_id",
  "after",
  "min_covered",
  "any_depth",
  ...NUMBERS.map(([name]) => name),
];

const params = new URLSearchParams(location.search);
const filter = new URLSearchParams([...params].filter(([name]) => !OPTIONS.includes(name)));
const form = $("#options");
let generation = 0;

function describeFilter() {
  const decided = el("a", { href: "/candidates?decision=planet_candidate" }, "planet candidates");
  const isFiltered = [...filter.keys()].some((name) => !["sort", "only_measured"].includes(name));
  fill(
    $("#whose"),
    isFiltered
      ? [
          "The state and upcoming transits of ",
          el("a", { href: `/candidates?${filter}` }, "the chosen candidates"),
          ". ",
          el("a", { href: "/follow-up" }, "Take all decided ones instead."),
        ]
      : ["The state and upcoming transits of all that the team has decided are ", decided, "."],
  );
}

function showOptions(sites) {
  const places = sites.map(({ id, name }) => [String(id), name]);
  if (!places.some(([id]) => params.getAll("observatory_id").includes(id)))
    params.delete("observatory_id");
  const chooser = (name, choices, usual) =>
    select({ name, value: params.get(name) ?? usual }, choices);
  const day = (params.get("after") ?? new Date().toISOString()).slice(0, 10);
  fill(
    form,
    field("Observatory", chooser("observatory_id", [["", "All"], ...places], "")),
    field(
      "From (UTC)",
      el("input", {
        name: "after",
        type: "date",
        min: "1980-01-01",
        max: "2099-12-31",
        value: day,
      }),
    ),
    field("Transit coverage", chooser("min_covered", COVERAGES, "0.5")),
    field("Depths", chooser("any_depth", DEPTHS, "false")),
    NUMBERS.map(([name, title, usual, min, max]) => {
      const step = name === "days" ? 1 : "any";
      const value = params.get(name) ?? usual;
      return field(title, el("input", { name, type: "number", min, max, step, value }));
    }),
  );
  form.hidden = !sites.length;
}

const TARGET_COLUMNS = [
  {
    title: "Candidate",
    cell: (target) => el("a.nowrap", { href: `/candidates/${target.candidate_id}` }, target.name),
  },
  { title: "Magnitude", numeric: true, cell: (target) => number(target.magnitude, 1) },
  { title: "Depth (ppm)", numeric: true, cell: (target) => number(target.depth_ppm, 0) },
  {
    title: "Period (d)",
    numeric: true,
    cell: (target) => number(target.ephemeris?.period_days, 6),
  },
  {
    title: "Error (1σ)",
    numeric: true,
    cell: (target) => timingError(target.ephemeris?.error_minutes),
  },
  { title: "Ephemeris from", cell: (target) => target.ephemeris?.source },
  { title: "Observations", numeric: true, cell: (target) => count(target.observations) },
  { title: "Remarks", cell: (target) => [target.why_none, ...target.notes].join(" ").trim() },
];

function exportLink(format, title) {
  const href = apiUrl("/exports/plan", new URLSearchParams([...params, ["format", format]]));
  return el("a.button", { href, onclick: download }, icon("download"), title);
}

function planContent(plan) {
  if (!plan.observatories.length) {
    const next = hasRole("lead") ? "Add one below" : "Ask a lead to add one";
    return empty("No observatory yet", `${next}, to see which transits can be observed from it.`);
  }
  if (!plan.targets.length) {
    return empty(
      "No candidate to plan for",
      "Decide on a planet candidate, or choose any in the ",
      el("a", { href: "/candidates" }, "list"),
      " and press “When to observe”.",
    );
  }
  if (!plan.observations.length) {
    return empty(
      "Nothing can be observed on these dates",
      "The table below says why. Try more days, or less of each transit.",
    );
  }
  const seen = plan.targets.filter((target) => target.observations).length;
  return [
    el("h2", `${plural(plan.observations.length, "observation")} of ${plural(seen, "candidate")}`),
    observationTable(plan, { baselineHours: params.get("baseline_hours") ?? 1, withNames: true }),
  ];
}

function refusal(error) {
  if (error.name !== "ApiError") throw error;
  return notice("bad", error.message);
}

async function showPlan() {
  const mine = ++generation;
  $("#plan").ariaBusy = "true";
  const [plan, problem] = await get("/plan", params).then(
    (reply) => [reply],
    (error) => [null, refusal(error)],
  );
  if (mine !== generation) return;
  fill($("#plan"), problem ?? planContent(plan)).ariaBusy = null;
  fill(
    $("#exports"),
    plan?.observations.length > 0 && [exportLink("csv", "CSV"), exportLink("ics", "Calendar")],
  );
  const targets = plan?.observatories.length ? plan.targets : [];
  fill($("#targets"), el("h2", "Ephemerides"), table(TARGET_COLUMNS, targets));
  $("#targets").hidden = !targets.length;
}

async function showBoard() {
  const content = await get("/follow-up", filter).then(
    (rows) => rows.length > 0 && boardTable(rows, showBoard),
    refusal,
  );
  fill($("#board"), content).hidden = !content;
}

async function showAll() {
  const sites = await getAll("/observatories");
  const content = sites.length ? observatoryTable(sites, showAll) : el("p.muted", "None is saved.");
  fill($("#observatories"), content).ariaBusy = null;
  showOptions(sites);
  await showPlan();
}

form.onsubmit = (event) => event.preventDefault();
form.onchange = ({ target }) => {
  // A date is not reported, since it passes through the years 2, 20 and 202 as it is typed.
  if (!(target.type === "date" ? target.checkValidity() : target.reportValidity())) return;
  if (target.value) params.set(target.name, target.value);
  else params.delete(target.name);
  history.replaceState(null, "", `?${params}`);
  return showPlan();
};
$("#add-observatory")?.addEventListener("click", () => observatoryDialog(showAll));
describeFilter();
await Promise.all([showBoard(), showAll()]);
