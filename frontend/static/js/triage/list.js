import { $, el, empty, hasRole } from "../lib/dom.js";
import { ago, count } from "../lib/format.js";
import { pagedTable } from "../lib/paged.js";
import { meter, nextStep, sessionBadge } from "./session.js";

const columns = [
  { title: "Session", cell: (triage) => el("a", { href: `/triage/${triage.id}` }, triage.name) },
  { title: "State", cell: sessionBadge },
  { title: "Fully voted", cell: (triage) => meter(triage.complete, triage.items, "Fully voted") },
  {
    title: "Waiting for you",
    numeric: true,
    cell: (triage) => (triage.waiting ? count(triage.waiting) : null),
  },
  { title: "Started", cell: (triage) => `${ago(triage.created_at)}, by ${triage.created_by.name}` },
  { numeric: true, cell: (triage) => nextStep(triage, "small") ?? "" },
];

const whenEmpty = empty(
  "No triage session yet",
  "In a session several people vote on their own, then meet over the promising and the disputed. ",
  hasRole("lead")
    ? "Start one here, or from any filter of the candidate list."
    : "A lead of your team can start one.",
);

await pagedTable($("#sessions"), { path: "/triage", columns, whenEmpty });
