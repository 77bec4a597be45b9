// Stars and candidates that match a name or lie near a position.
import * as column from "./candidates/columns.js";
import { query } from "./lib/api.js";
import { $, el } from "./lib/dom.js";
import { number, searchParams } from "./lib/format.js";
import { pagedTable } from "./lib/paged.js";

const params = searchParams(new URLSearchParams(location.search).get("q") ?? "");
const nothing = (what) =>
  el("p.muted", `No ${what} matches. Try a part of a name, or RA and Dec in degrees.`);

$("h1").textContent =
  "q" in params ? `Search for “${params.q}”` : `Within 1′ of ${params.ra}°, ${params.dec}°`;
pagedTable($("#candidates"), {
  path: "/candidates",
  params,
  columns: [
    column.nameColumn(query(params)),
    column.foldColumn,
    column.verdictColumn,
    column.knownColumn,
    ...["period_days", "depth_ppm", "score"].map(column.signalColumn),
  ],
  whenEmpty: nothing("signal"),
});
pagedTable($("#stars"), {
  path: "/stars",
  params,
  columns: [
    { title: "Star", cell: (star) => el("a", { href: `/stars/${star.id}` }, star.name) },
    { title: "RA (°)", numeric: true, cell: (star) => number(star.ra_deg, 4) },
    { title: "Dec (°)", numeric: true, cell: (star) => number(star.dec_deg, 4) },
    { title: "Mag", numeric: true, cell: (star) => number(star.magnitude, 2) },
  ],
  whenEmpty: nothing("star"),
});
