// A run's survey: the dialog that starts its trials, and its statistics.
import { apiUrl, get, getAll, post } from "../lib/api.js";
import { $, el, field, fill, icon, notice, onSubmit, select, stat, table } from "../lib/dom.js";
import { count, number, percent } from "../lib/format.js";
import { openDialog } from "../lib/notify.js";
import { figurePanel } from "../lib/plots.js";
import { bars } from "./results.js";

// Name, title, and the default minimum and maximum.
const RANGES = [
  ["periods", "Period (d)", 0.5, 20],
  ["radii", "Planet radius (R⊕)", 1, 16],
  ["teff_k", "Star's temperature (K)"],
  ["radius_sun", "Star's radius (R☉)"],
  ["magnitude", "Magnitude"],
];
const COUNTS = [
  ["trials", "Injections", "Three for five stars."],
  ["inverted", "Inverted", "A fifth of the stars."],
  ["scrambled", "Scrambled", "A fifth of the stars."],
];
// What stands in for the end of a cut that is left open.
const OPEN = [-30, 1e6];

export function surveyDialog(run) {
  const amount = (name, props) => el("input", { name, type: "number", step: "any", ...props });
  const form = el(
    "form.stack",
    el(
      "p.muted",
      "Planets go into this run's stars, and through the same search and tests. A star without a radius is left out. By default the trials cost under three searches.",
    ),
    el(
      ".grid-2",
      RANGES.map(([name, title, ...usual]) =>
        ["from", "to"].map((end, at) =>
          field(`${title} ${end}`, amount(name, { value: usual[at], required: usual.length > 0 })),
        ),
      ),
    ),
    el(
      ".grid-3",
      COUNTS.map(([name, title, help]) => field(title, amount(name, { min: 0, step: 1 }), help)),
      field("Seed", amount("seed", { min: 0, step: 1, value: 0 }), "It repeats the trials."),
    ),
    el(".actions", el("button.primary", "Start")),
  );
  openDialog("Measure completeness", form);
  onSubmit(form, async (data) => {
    const body = {};
    for (const name of new Set(data.keys())) {
      const typed = data.getAll(name);
      if (!typed.some(Boolean)) continue;
      body[name] =
        typed.length > 1 ? typed.map((each, at) => Number(each || OPEN[at])) : Number(typed[0]);
    }
    location.assign(`/runs/${(await post(`/runs/${run.id}/injections`, body)).id}`);
  });
}

function range([low, high]) {
  if (low === OPEN[0]) return `up to ${number(high)}`;
  return high === OPEN[1] ? `from ${number(low)}` : `${number(low)} to ${number(high)}`;
}

const interval = ({ median, lower, upper }) =>
  `${number(median)} +${number(upper - median)} −${number(median - lower)}`;
const numeric = (title, cell, tip) => ({ title, numeric: true, cell, tip });

const RATE_COLUMNS = [
  { title: "Radius (R⊕)", cell: (bin) => range(bin.radii_earth) },
  { title: "Period (d)", cell: (bin) => range(bin.periods_days) },
  numeric("Planets", (bin) => number(bin.planets, 1), "The sum of its signals' reliabilities."),
  numeric(
    "Effective stars",
    (bin) => number(bin.stars),
    "Those whose planet would transit and be counted.",
  ),
  numeric(
    "Planets per star",
    ({ rate, upper_limit }) => (rate ? interval(rate) : upper_limit && `< ${number(upper_limit)}`),
    "With its 68% interval, or a 95% upper limit.",
  ),
];
const RELIABILITY_COLUMNS = [
  { title: "Period (d)", cell: (cell) => range(cell.periods_days) },
  {
    title: "MES",
    cell: ({ min_mes, max_mes }) => (max_mes ? range([min_mes, max_mes]) : `over ${min_mes}`),
  },
  numeric("Signals", (cell) => cell.signals),
  numeric(
    "False alarms",
    (cell) => number(cell.false_alarms, 1),
    "Expected, from the inverted and scrambled stars.",
  ),
  numeric(
    "Reliability",
    (cell) => percent(cell.reliability),
    "Their mean chance of being a planet.",
  ),
];

async function drawFigures(node, figures) {
  fill(node);
  for (const figure of Object.values(figures))
    await figurePanel(node.appendChild(el(".card")), figure);
}

export const showLiterature = async (run) =>
  drawFigures($("#literature"), await get(`/runs/${run.id}/literature`));

async function teamChooser(value, onchange) {
  const sessions = (await getAll("/triage")).filter((each) => each.has_calibration);
  const choices = [["", "None"], ...sessions.map(({ id, name }) => [String(id), name])];
  return (
    sessions.length > 0 && field("Fold in a session's votes", select({ value, onchange }, choices))
  );
}

let triageId = "";

export async function showSurvey(run) {
  const params = { triage_id: triageId };
  const chooser = await teamChooser(triageId, ({ target }) => {
    triageId = target.value;
    return showSurvey(run);
  });
  let view;
  try {
    view = await get(`/runs/${run.id}/survey`, params);
  } catch (error) {
    if (![404, 409].includes(error.status)) throw error;
    fill($("#survey-figures"));
    return fill($("#survey"), notice("", error.message), triageId && chooser);
  }
  const { survey, stars, figures } = view;
  const { periods, radii, ...cuts } = survey.design;
  const cut = RANGES.filter(([name]) => cuts[name]).map(
    ([name, title]) => `${title}: ${range(cuts[name])}.`,
  );
  const lost = Object.entries(survey.lost).map(([title, count]) => ({ title, count }));
  const href = apiUrl(`/runs/${run.id}/survey.zip`, params);
  const section = (title, ...content) => el(".stack", el("h3", title), content);
  fill(
    $("#survey"),
    el(
      ".stats",
      stat(
        survey.occurrence ? interval(survey.occurrence) : "–",
        `planets per star, of ${range(radii)} R⊕ and ${range(periods)} d`,
      ),
      stat(count(stars), "stars in the sample"),
      stat(percent(survey.found), "of transiting planets are found"),
      stat(percent(survey.completeness), "become candidates"),
    ),
    [...cut, ...survey.notes].map((note) => el("p.muted.small", note)),
    el(
      ".row",
      chooser,
      el("a.button.small", { href, download: "" }, icon("download"), "Tables and figures"),
    ),
    el(
      ".grid-2",
      section("Occurrence", table(RATE_COLUMNS, survey.bins)),
      el(
        ".stack",
        section(
          "Reliability",
          table(
            RELIABILITY_COLUMNS,
            survey.reliability.filter((cell) => cell.signals || cell.false_alarms),
          ),
        ),
        lost.length > 0 && section("Planets that were found, and lost to a test", bars(lost)),
      ),
    ),
  );
  await drawFigures($("#survey-figures"), figures);
}
