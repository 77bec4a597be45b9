// Actions on many candidates at once: vote, tag, export, fit, and fetch pixels.

import { followImport } from "../add/report.js";
import { apiUrl, download, get, poll, post } from "../lib/api.js";
import { button, el, field, fill, hasRole, icon, onSubmit, select } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { VOTE_CHOICES } from "../lib/labels.js";
import { openDialog, toast } from "../lib/notify.js";

const FIT_POLL_MS = 1500;

const LIST_KEYS = [
  "id",
  "verdict",
  "passed",
  "failed",
  "not_evaluated",
  "vote",
  "my_vote",
  "decision",
  "priority",
  "tag",
];
const FORMATS = [
  ["csv", "CSV", "For a spreadsheet."],
  ["ecsv", "ECSV", "With units, for astropy."],
  ["votable", "VOTable", "With units, for TOPCAT and Aladin."],
  ["latex", "LaTeX", "A candidate table for a paper."],
  [
    "exofop",
    "ExoFOP",
    "The bulk-upload file: only decided candidates with a TIC number. A new one needs a refereed paper and ExoFOP's approval before you upload it.",
  ],
];

export const filterAsJson = (params) =>
  Object.fromEntries(
    [...params].map(([key, value]) => [key, LIST_KEYS.includes(key) ? params.getAll(key) : value]),
  );

const CONTROLS = {
  vote: () => [
    field("Label", select({ name: "label" }, VOTE_CHOICES)),
    field("Comment", el("textarea", { name: "comment", rows: 2 })),
  ],
  tag: () => field("Tag", el("input", { name: "tag", required: true })),
};

/** `action` is vote, tag or untag; `params` filters the `total` candidates that it applies to. */
export function bulkDialog(action, { params, total }, onDone) {
  const verb = { vote: "Vote on", tag: "Tag", untag: "Remove a tag from" }[action];
  const title = `${verb} ${plural(total, "candidate")}`;
  const form = el(
    "form.stack",
    (CONTROLS[action] ?? CONTROLS.tag)(),
    el(".actions", el("button.primary", title)),
  );
  const dialog = openDialog(title, form);
  onSubmit(form, async (data) => {
    const { changed } = await post("/candidates/bulk", {
      filter: filterAsJson(params),
      action,
      ...Object.fromEntries(data),
    });
    dialog.close();
    toast(`${plural(changed, "candidate")} changed.`);
    await onDone();
  });
}

export function exportDialog({ params, total }) {
  const address = (format, more = []) =>
    apiUrl("/exports/candidates", new URLSearchParams([...params, ["format", format], ...more]));
  const links = FORMATS.map(([format, title]) =>
    el("a.button", { href: address(format), onclick: download }, icon("download"), title),
  );
  const forExofop = el(
    "form.stack",
    field(
      "Data tag",
      el("input", { name: "exofop_tag", placeholder: "YYYYMMDD_username_description_00001" }),
    ),
    field("Address of the paper", el("input", { name: "exofop_paper", type: "url" })),
    field(
      "Project that took the data",
      el("input", { name: "exofop_discovery", placeholder: "WASP" }),
      "Only for data that are not from Kepler, K2 or TESS.",
    ),
  );
  forExofop.addEventListener("input", () => {
    const given = [...new FormData(forExofop)].filter(([, value]) => value);
    links[FORMATS.findIndex(([format]) => format === "exofop")].href = address("exofop", given);
  });
  openDialog(
    `Export ${plural(total, "candidate")}`,
    el(
      "ul.formats",
      FORMATS.map(([, , help], i) => el("li", links[i], el("span.muted", help))),
    ),
    el("details", el("summary", "What ExoFOP asks of you"), forExofop),
    el("p.muted.small", "Tables include the votes and decisions that you can see."),
  );
}

/** `filter` selects the `total` candidates, as the API's bodies take it. */
export function fitDialog(filter, total, onQueued) {
  const title = `Fit ${plural(total, "candidate")}`;
  const form = el(
    "form.stack",
    el("p", "The workers give each a limb-darkened fit and its transit times, in a few seconds."),
    el("label.row", el("input", { type: "checkbox", name: "again" }), "Also those that have a fit"),
    el(".actions", el("button.primary", title)),
  );
  const dialog = openDialog(title, form);
  onSubmit(form, async (data) => {
    const { queued, already, too_weak } = await post("/fits", { filter, again: data.has("again") });
    dialog.close();
    toast(
      `${plural(queued, "fit")} queued.`,
      already > 0 && ` Fitted or under way already: ${count(already)}.`,
      too_weak > 0 && ` Too weak to fit: ${count(too_weak)}.`,
    );
    await onQueued(queued);
  });
}

/** Show the fits under way in `node`, while `isCurrent()`. `onEnd` follows the last of them. */
export function watchFits(node, { params, filter, isCurrent, onEnd }) {
  const bar = el("progress", { "aria-label": "Fits" });
  const words = el("span");
  const cancel = hasRole("vetter") && button("Cancel", () => post("/fits/cancel", filter), "small");
  let total = 0;
  fill(node);
  return poll(async () => {
    const { queued, running, failed } = await get("/fits/progress", params);
    if (!isCurrent()) return false;
    const left = queued + running;
    if (!left) {
      fill(node, failed > 0 && el("span.muted", `${plural(failed, "fit")} failed`));
      if (total) await onEnd();
      return false;
    }
    if (!total) fill(node, bar, words, cancel);
    total = Math.max(total, left);
    Object.assign(bar, { max: total, value: total - left });
    words.textContent = `${plural(left, "fit")} to go`;
    return true;
  }, FIT_POLL_MS);
}

/** `filter` selects the `total` candidates, as the API's bodies take it. */
export function pixelsDialog(filter, total, onClose) {
  const report = el(".stack");
  const form = el(
    "form.stack",
    el(
      "p",
      "Their stars' pixels and neighbours come from MAST, at 10 MB to 1 GB a star. The workers ",
      "then judge each signal again, with no new search. It goes on if you close this.",
    ),
    el(".actions", el("button.primary", "Fetch")),
  );
  const dialog = openDialog(`Fetch pixels for ${plural(total, "candidate")}`, form, report);
  onSubmit(form, async () => {
    const { id } = await post("/pixel-fetches", filter);
    form.querySelector(".actions").remove();
    dialog.addEventListener("close", onClose);
    await followImport(report, id);
  });
}
