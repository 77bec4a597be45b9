// A signal's difference images and neighbours, for the Pixels tab and for the report.

import { followImport } from "../add/report.js";
import { get, poll, post } from "../lib/api.js";
import {
  badge,
  el,
  empty,
  fill,
  hasRole,
  icon,
  notice,
  onSubmit,
  select,
  table,
} from "../lib/dom.js";
import { count, number, plural } from "../lib/format.js";
import { figurePanel } from "../lib/plots.js";
import { checkNotice } from "./checks.js";

const POLL_MS = 1000;
const MAX_ROWS = 200;
const MAX_PRINTED_ROWS = 8;

// The likeliest contaminants come first.
const STANDINGS = {
  source: ["At the source", "bad", "cross"],
  possible: ["Possible source", "warn", "warn"],
  cleared: ["Cleared", "good", "check"],
  too_faint: ["Too faint", "", "dash"],
};
const ORDER = Object.keys(STANDINGS);
const DIRECTIONS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

const sourceFinding = ({ checks }) =>
  checks.filter(({ name }) => name === "source").map(checkNotice);

/** Draw one season, by its index in the list, or all of them if it is null. */
async function drawImages(node, view, season) {
  const figures = await get(`/signals/${view.id}/pixels/figures`, { season });
  fill(node);
  await Promise.all(Object.values(figures).map((figure) => figurePanel(node, figure)));
}

const direction = ({ east_arcsec, north_arcsec }) =>
  DIRECTIONS.at(Math.round((4 * Math.atan2(east_arcsec, north_arcsec)) / Math.PI));

function eclipse({ eclipse_depth }) {
  if (eclipse_depth == null) return null;
  return eclipse_depth > 1 ? "over 100" : number(100 * eclipse_depth);
}

const COLUMNS = [
  { title: "Neighbour", cell: (star) => star.name },
  { title: "Finding", cell: (star) => badge(...STANDINGS[star.standing]) },
  {
    title: "Separation",
    numeric: true,
    cell: (star) => `${number(star.separation_arcsec, 1)}″ ${direction(star)}`,
  },
  { title: "Magnitude", numeric: true, cell: (star) => number(star.magnitude, 1) },
  {
    title: "Required depth (%)",
    tip: "The eclipse depth that it would need to cause the dip. Without pixels, a lower limit.",
    numeric: true,
    cell: eclipse,
  },
  {
    title: "From the source (σ)",
    tip: "Its distance from the difference image's centroid. A star beyond the Source test's limit is cleared.",
    numeric: true,
    cell: (star) => number(star.from_source_sigma, 1),
  },
];

/** At most `maxRows` rows. */
function neighbourTable({ neighbours, radius_arcsec }, maxRows) {
  if (!neighbours.length)
    return el("p.muted", `The catalogues list no other star within ${radius_arcsec}″.`);
  const rank = (star) => ORDER.indexOf(star.standing);
  const suspects = neighbours.filter((star) => rank(star) < ORDER.indexOf("cleared"));
  return [
    el(
      "p.muted",
      `${plural(neighbours.length, "listed star")} within ${radius_arcsec}″, of which `,
      `${count(suspects.length)} could cause the dip.`,
      neighbours.length > maxRows && ` The ${maxRows} likeliest are shown.`,
    ),
    table(COLUMNS, neighbours.toSorted((a, b) => rank(a) - rank(b)).slice(0, maxRows)),
  ];
}

function seasonChoice({ seasons }, onChoice) {
  const titles = seasons.map(({ field, events, source }, index) => {
    const offset = source && number(Math.hypot(source.east, source.north), 1);
    const placed = source ? `, ${offset}″ ± ${number(source.error, 1)}″` : "";
    return [index, `${field}: ${plural(events, "event")}${placed}`];
  });
  const onchange = ({ target }) => onChoice(target.value);
  const stacked = ["", `All ${seasons.length}, stacked on the sky`];
  return el("label.row.season-choice", "Season", select({ onchange }, [stacked, ...titles]));
}

/** `onFetched` gets the import's report if anything was refused, so that it stays in sight. */
function fetchForm(view, onFetched) {
  const report = el(".stack");
  const form = el(
    "form.stack",
    el(
      ".row",
      el("button", icon("download"), "Fetch pixels and neighbours from MAST"),
      el("a", { href: "/add" }, "Upload pixel files"),
      el("a", { href: "/catalogues" }, "Import a Gaia or TIC table"),
    ),
    report,
  );
  return onSubmit(form, async () => {
    const { id } = await post(`/stars/${view.star.id}/pixel-fetches`);
    const { refused, message } = await followImport(report, id);
    await onFetched(refused || message ? report : null);
  });
}

const noPixels = () =>
  empty(
    "This star has no pixels yet",
    "Their difference image shows whether the dip is on the target or on a neighbour. ",
    hasRole("lead")
      ? "Once they are added, its signals are judged again with no new search."
      : "A lead can fetch them from MAST here, or upload them under Add data.",
  );

export async function pixelsTab(node, view, context) {
  const path = `/signals/${view.id}/pixels`;
  const pixels = await get(path);
  const images = el(".pixel-figures");
  const again = async (report) => {
    if (!node.isConnected) return;
    await context.refresh();
    await pixelsTab(node, await get(`/signals/${view.id}`), { ...context, report });
  };
  fill(
    node,
    pixels.state === "none" ? noPixels() : pixels.state === "done" && sourceFinding(view),
    pixels.state === "waiting" && notice("", "New pixels are waiting for a worker…"),
    pixels.state === "failed" && notice("bad", `The pixels could not be used: ${pixels.message}`),
    pixels.seasons.length > 1 && seasonChoice(pixels, (index) => drawImages(images, view, index)),
    images,
    pixels.neighbours
      ? neighbourTable(pixels, MAX_ROWS)
      : el("p.muted", "No catalogue of this star's neighbours is stored."),
    context.report,
    hasRole("lead") && fetchForm(view, again),
  );
  if (pixels.seasons.length) await drawImages(images, view, null);
  if (pixels.state !== "waiting") return;
  const isWaiting = async () => node.isConnected && (await get(path)).state === "waiting";
  poll(isWaiting, POLL_MS).then(() => again(context.report));
}

/** The report's second sheet. It stays hidden if the star has no pixels. */
export async function pixelSheet(node, view) {
  const pixels = await get(`/signals/${view.id}/pixels`);
  if (!pixels.seasons.length) return;
  const images = el(".pixel-figures");
  node.hidden = false;
  fill(
    node,
    el("h2", `${view.name}: is the dip on the target?`),
    sourceFinding(view),
    images,
    pixels.neighbours && neighbourTable(pixels, MAX_PRINTED_ROWS),
  );
  await drawImages(images, view, null);
}
