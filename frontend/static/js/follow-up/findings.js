// What a candidate's nights, imaging and velocities show.
import { badge, el, notice, table } from "../lib/dom.js";
import { number, plural, withError, words } from "../lib/format.js";
import { figurePanel } from "../lib/plots.js";

const OUTCOMES = {
  detected: ["good", "check"],
  cleared: ["good", "check"],
  excluded: ["bad", "cross"],
  eclipsed: ["bad", "binary"],
  inconclusive: ["warn", "question"],
  not_cleared: ["warn", "question"],
  too_faint: ["", "dash"],
};

const outcome = (row) => badge(words(row.outcome), ...OUTCOMES[row.outcome]);
const numeric = (title, cell, tip) => ({ title, numeric: true, cell, tip });

const NIGHT_COLUMNS = [
  { title: "Night", cell: (night) => night.title },
  { title: "Outcome", cell: outcome },
  numeric("Mid-transit (BJD)", (night) => withError(night.time_bjd, night.error_days)),
  numeric("Depth (ppm)", (night) => withError(night.depth_ppm, night.depth_err_ppm)),
  numeric(
    "Depth ratio",
    (night) => withError(night.depth_ratio, night.depth_ratio_err),
    "Over the survey's depth.",
  ),
];

const NEIGHBOUR_COLUMNS = [
  { title: "Neighbour", cell: (star) => star.label },
  { title: "Outcome", cell: outcome },
  numeric("Separation (″)", ({ east_arcsec, north_arcsec }) =>
    number(east_arcsec == null ? null : Math.hypot(east_arcsec, north_arcsec), 1),
  ),
  numeric("Fainter by (mag)", (star) => number(star.fainter_mag, 1)),
  numeric(
    "Eclipse needed (%)",
    (star) => number(100 * star.needed_depth),
    "How deep its eclipse must be to cause the survey's dip.",
  ),
];

const INSTRUMENT_COLUMNS = [
  { title: "Instrument", cell: (each) => each.instrument },
  numeric("Points", (each) => each.points),
  numeric("Offset (m/s)", (each) => number(each.offset_ms, 1)),
  numeric("Jitter (m/s)", (each) => number(each.jitter_ms, 1)),
];

function ephemeris(best) {
  const others = best.other_periods_days;
  const listed = others.map((period) => number(period, 6)).join(", ");
  return notice(
    others.length ? "warn" : "",
    `Period ${withError(best.period_days, best.period_err_days)} d, transit at BJD `,
    `${withError(best.epoch_bjd, best.epoch_err_days)}, from ${best.source}. `,
    others.length > 0 &&
      `The count of orbits is in doubt: ${plural(others.length, "other period")} would fit too ` +
        `(${listed} d). `,
    best.notes.join(" "),
  );
}

const neighbours = ({ title, neighbours: stars }) =>
  stars.length > 0 &&
  el(
    "details",
    { open: stars.some((star) => star.outcome === "eclipsed") },
    el("summary", `${title}: ${plural(stars.length, "neighbour")}`),
    table(NEIGHBOUR_COLUMNS, stars),
  );

export async function findings(node, { nights, bands, best_ephemeris, velocities, figures }) {
  const sections = {
    nights: nights.length > 0 && [
      table(NIGHT_COLUMNS, nights),
      bands && notice(bands.differs ? "bad" : "", bands.sentence),
      best_ephemeris && ephemeris(best_ephemeris),
      nights.map(neighbours),
    ],
    contrast: [],
    velocities: velocities && [
      notice({ planet: "good", upper_limit: "" }[velocities.finding] ?? "bad", velocities.sentence),
      table(INSTRUMENT_COLUMNS, velocities.instruments),
    ],
  };
  for (const [subject, content] of Object.entries(sections)) {
    const section = node.appendChild(el(".stack", { dataset: { subject } }, content));
    for (const figure of figures[subject] ?? []) await figurePanel(section, figure);
    section.hidden = !section.childElementCount;
  }
}
