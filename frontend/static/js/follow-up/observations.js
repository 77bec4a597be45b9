// A plan's observations as a table, for the Follow-up page and a candidate's own tab.
import { button, el, fill, svg, table } from "../lib/dom.js";
import { number, percent } from "../lib/format.js";

const ROWS_AT_ONCE = 100;
const [WIDTH, HEIGHT] = [96, 24];
const HOUR_MS = 3_600_000;
const dayName = new Intl.DateTimeFormat("en-GB", {
  weekday: "short",
  day: "numeric",
  month: "short",
  year: "numeric",
  timeZone: "UTC",
});

export const timingError = (minutes) =>
  minutes == null
    ? null
    : minutes > 180
      ? `± ${number(minutes / 60, 1)} h`
      : `± ${number(minutes, minutes < 10 ? 1 : 0)} min`;

/** Hours and minutes; null in a zone that this browser does not know. */
function clock(iso, timeZone = "UTC") {
  try {
    return new Date(iso).toLocaleTimeString("en-GB", { timeStyle: "short", timeZone });
  } catch {
    return null;
  }
}

const span = (first, last, zone) => `${clock(first, zone)}–${clock(last, zone)}`;
const twoLines = (first, second) => el(".nowrap", first, el(".muted.small", second));

/** The transit, dashed where the error may move it, over the time that can be observed. */
function timeline(row, baselineHours) {
  const first = Date.parse(row.window_start_utc) - baselineHours * HOUR_MS;
  const last = Date.parse(row.window_end_utc) + baselineHours * HOUR_MS;
  const x = (name) => (WIDTH * (Date.parse(row[`${name}_utc`]) - first)) / (last - first);
  const dip = (from, to) => `L${x(from)},6 L${x(from) + 1},19 H${x(to) - 1} L${x(to)},6`;
  return svg(
    "svg",
    { class: "timeline", width: WIDTH, height: HEIGHT, "aria-hidden": true },
    svg("rect", {
      class: "observable",
      x: x("start"),
      width: x("end") - x("start"),
      height: HEIGHT,
      rx: 3,
    }),
    svg("path", { class: "widening", d: `M0,6 ${dip("window_start", "window_end")}` }),
    svg("path", { d: `M0,6 ${dip("ingress", "egress")} H${WIDTH}` }),
  );
}

function columns(plan, { baselineHours, withNames }) {
  const targets = new Map(plan.targets.map((target) => [target.candidate_id, target]));
  const sites = new Map(plan.observatories.map((site) => [site.id, site]));
  const candidate = ({ candidate_id }) => {
    const { name, known, priority } = targets.get(candidate_id);
    const remarks = [known, priority && `${priority} priority`].filter(Boolean).join(" · ");
    return [
      el("a.nowrap", { href: `/candidates/${candidate_id}` }, name),
      el(".muted.small", remarks),
    ];
  };
  const localTimes = (row) => {
    const zone = sites.get(row.observatory_id).time_zone;
    return zone && clock(row.start_utc, zone) && `${span(row.start_utc, row.end_utc, zone)} local`;
  };
  return [
    {
      title: "Night of",
      tip: "The local date on which the night begins, and when it is dark.",
      cell: (row) =>
        twoLines(
          dayName.format(new Date(row.night)).replace(",", ""),
          row.dusk_utc && row.dawn_utc
            ? `dark ${span(row.dusk_utc, row.dawn_utc)} UTC`
            : "polar night",
        ),
    },
    withNames && { title: "Candidate", cell: candidate },
    plan.observations.some((row) => row.periods_left) && {
      title: "Tests the period",
      tip: "Several periods fit. This is the one that predicts the transit, and what seeing it leaves.",
      cell: (row) =>
        row.periods_left &&
        twoLines(
          `${number(row.period_days, 6)} d`,
          row.periods_left === 1 ? el("b", "would decide") : `leaves ${row.periods_left}`,
        ),
    },
    { title: "Observatory", cell: (row) => sites.get(row.observatory_id).name },
    {
      title: "Observe (UTC)",
      tip: "The part of the window and its baseline that falls at night, with the star high enough.",
      cell: (row) => twoLines(el("b", span(row.start_utc, row.end_utc)), localTimes(row)),
    },
    {
      title: "Transit (UTC)",
      tip: "Ingress to egress; below, the date of mid-transit and its 1σ error.",
      cell: (row) =>
        twoLines(
          span(row.ingress_utc, row.egress_utc),
          `${row.time_utc.slice(0, 10)} ${timingError(row.error_minutes) ?? ""}`,
        ),
    },
    {
      title: "Timeline",
      tip: "Shaded: what can be observed. Dashed: the window, as the error widens it.",
      cell: (row) => timeline(row, baselineHours),
    },
    {
      title: "Covered",
      numeric: true,
      tip: "The observable fraction of the transit, and of the window that its timing error allows.",
      cell: (row) =>
        twoLines(percent(row.transit_covered), `window ${percent(row.window_covered)}`),
    },
    {
      title: "Baseline",
      numeric: true,
      tip: "The observable out-of-transit baseline before and after the window.",
      cell: (row) =>
        `${number(row.baseline_before_hours, 1)} + ${number(row.baseline_after_hours, 1)} h`,
    },
    {
      title: "Altitude",
      numeric: true,
      tip: "At ingress, mid-transit and egress.",
      cell: (row) =>
        ["ingress", "middle", "egress"]
          .map((moment) => `${number(row[`altitude_${moment}_deg`], 0)}°`)
          .join(" "),
    },
    {
      title: "Moon",
      numeric: true,
      tip: "Its illuminated fraction and its distance from the star, halfway through.",
      cell: (row) =>
        twoLines(
          `${percent(row.moon_illumination)} lit`,
          `${number(row.moon_distance_deg, 0)}° away, ${row.moon_altitude_deg < 0 ? "down" : "up"}`,
        ),
    },
  ].filter(Boolean);
}

export function observationTable(plan, options) {
  const node = el(".observations");
  const shown = columns(plan, options);
  function show(count) {
    const more = () => show(count + ROWS_AT_ONCE).firstChild.focus({ preventScroll: true });
    return fill(
      node,
      table(shown, plan.observations.slice(0, count)),
      plan.observations.length > count && el(".more", button("Show more", more)),
    );
  }
  return show(ROWS_AT_ONCE);
}
