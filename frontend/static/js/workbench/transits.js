// Upcoming transits, for planning follow-up.
import { observationTable, timingError } from "../follow-up/observations.js";
import { get, query } from "../lib/api.js";
import { el, fill, notice, table } from "../lib/dom.js";
import { number } from "../lib/format.js";

const COUNT = 15;
const PLAN = { days: 90, baseline_hours: 1 };
const utc = (iso) => iso?.slice(0, 16).replace("T", " ");

const COLUMNS = [
  { title: "Transit", numeric: true, cell: (transit) => transit.number },
  { title: "Ingress (UTC)", cell: (transit) => utc(transit.ingress_utc) },
  { title: "Mid-transit (UTC)", cell: (transit) => el("b", utc(transit.time_utc)) },
  { title: "Egress (UTC)", cell: (transit) => utc(transit.egress_utc) },
  {
    title: "Uncertainty (1σ)",
    numeric: true,
    cell: ({ error_minutes }) => timingError(error_minutes),
  },
  { title: "Mid-transit (BJD)", numeric: true, cell: (transit) => number(transit.time_bjd, 4) },
];

/** What the team's observatories can see of it. */
async function observable(view, after) {
  const wanted = { id: view.candidate_id, run_id: view.run_id, after, ...PLAN };
  const link = (text) => el("a", { href: `/follow-up?${query(wanted)}` }, text);
  const plan = await get("/plan", wanted);
  if (!plan.observatories.length)
    return el("p.muted", link("Save an observatory"), " to see which of these can be observed.");
  return [
    el(".card-head", el("h3", `Observable within ${PLAN.days} days`), link("Change or export")),
    plan.observations.length
      ? observationTable(plan, { baselineHours: PLAN.baseline_hours })
      : el("p.muted", plan.targets[0]?.why_none),
    el("h3", "Every transit"),
  ];
}

export async function transitTable(node, view, { blind }) {
  const listing = el(".stack");
  const source = el("span.muted");
  let generation = 0;
  async function list(after) {
    const mine = ++generation;
    const [{ transits, ephemeris, note }, plan] = await Promise.all([
      get(`/signals/${view.key}/transits`, { after, count: COUNT }),
      !blind && view.candidate_id && observable(view, after),
    ]);
    if (mine !== generation) return;
    fill(source, ephemeris && ["Times from ", el("b", ephemeris.source), "."]);
    fill(
      listing,
      note && notice("", note),
      transits.length > 0 && [plan, table(COLUMNS, transits)],
    );
  }
  const today = new Date().toISOString().slice(0, 10);
  const onchange = ({ target }) => target.validity.valid && list(target.value);
  await list();
  fill(
    node,
    el(
      ".card-head",
      source,
      el(
        "label.row",
        "From",
        el("input", { type: "date", min: "1990-01-01", max: "2099-12-31", value: today, onchange }),
      ),
    ),
    listing,
  );
}
