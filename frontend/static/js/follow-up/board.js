// The coordinator's board: where each candidate stands, and what it is worth.
import { badge, el, table } from "../lib/dom.js";
import { number, plural, probability } from "../lib/format.js";
import { assignButton, followUpBadge } from "./dispositions.js";

const DAY_MS = 86_400_000;

function expiry({ expires_utc, periods }) {
  if (periods > 1) return badge(plural(periods, "period"), "warn", "warn");
  if (!expires_utc) return null;
  const days = (Date.parse(expires_utc) - Date.now()) / DAY_MS;
  if (days < 0) return badge(`Lost in ${expires_utc.slice(0, 4)}`, "bad", "clock");
  if (days < 365) return badge(`In ${plural(Math.ceil(days), "day")}`, "warn", "clock");
  return days > 36_500 ? "Over 100 years" : `In ${plural(Math.round(days / 365.25), "year")}`;
}

const numeric = (title, name, tip, format = number) => ({
  title,
  tip,
  numeric: true,
  cell: (row) => format(row[name]),
});

const columns = (onChanged) => [
  {
    title: "Candidate",
    cell: (row) => [
      el("a.nowrap", { href: `/candidates/${row.candidate_id}` }, row.name),
      el(
        ".muted.small",
        [row.known, row.priority && `${row.priority} priority`].filter(Boolean).join(" · "),
      ),
    ],
  },
  {
    title: "State",
    cell: (row) => [
      followUpBadge(row),
      row.observations > 0 && el(".muted.small", plural(row.observations, "observation")),
    ],
  },
  numeric("Planet", "planet_probability", "The probability that it is a planet.", probability),
  {
    title: "Next step",
    cell: (row) => [
      row.doubts.map((doubt) => el("p.small", el("b", doubt))),
      el(row.is_assigned ? "p.said" : "p.muted.small", row.next_step),
    ],
  },
  { title: "Owner", cell: (row) => el(".badges", row.owner?.name, assignButton(row, onChanged)) },
  numeric("To clear", "neighbours_to_clear", "Neighbours that could still be the source."),
  numeric(
    "K (m/s)",
    "predicted_semi_amplitude_ms",
    "The semi-amplitude, predicted from the planet's radius unless its mass is measured.",
  ),
  numeric("TSM", "tsm", "Transmission spectroscopy metric (Kempton et al. 2018)."),
  numeric("ESM", "esm", "Emission spectroscopy metric (Kempton et al. 2018)."),
  {
    title: "Ephemeris lost",
    tip: "When a transit's time becomes uncertain by 30 minutes.",
    cell: (row) => el("span.nowrap", expiry(row) ?? "–"),
  },
];

export const boardTable = (rows, onChanged) => table(columns(onChanged), rows);
