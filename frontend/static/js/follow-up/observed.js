// A candidate's observations: the form that adds them, and their list.
import { apiUrl, download, post, upload } from "../lib/api.js";
import { $, button, el, field, hasRole, icon, onSubmit, select, table } from "../lib/dom.js";
import { number, words } from "../lib/format.js";
import { openDialog } from "../lib/notify.js";
import { timeAgo } from "../record/decisions.js";

const KINDS = [
  ["", "Automatic"],
  ["night", "Night of photometry"],
  ["contrast", "Contrast curve"],
  ["velocities", "Radial velocities"],
  ["companion", "Companion that was seen"],
  ["attachment", "Other file, or remark"],
];
const TIME_FORMATS = [
  ["", "Automatic"],
  ["bjd", "BJD (TDB)"],
  ["jd", "JD (UTC)"],
  ["hjd", "HJD (UTC)"],
  ["mjd", "MJD (UTC)"],
  ["rjd", "BJD − 2400000"],
  ["btjd", "BJD − 2457000"],
  ["bkjd", "BJD − 2454833"],
];

const text = (name) => el("input", { name, maxlength: 100, autocomplete: "off" });
const amount = (name) => el("input", { name, type: "number", step: "any", min: 0 });

/** Files that are dropped on it are added at once, with whatever its fields hold. */
export function observationForm(path, onSaved) {
  const files = el("input", { type: "file", multiple: true, "aria-label": "Files" });
  const kind = select({ name: "kind" }, KINDS);
  const companion = el(
    ".form-grid",
    { hidden: true },
    field("Separation (″)", amount("separation_arcsec")),
    field("Fainter by (mag)", amount("delta_mag")),
    el(
      "label.chip",
      el("input", { type: "checkbox", name: "is_corrected", value: "true" }),
      "The light curve is corrected for it",
    ),
  );
  kind.onchange = () => {
    companion.hidden = kind.value !== "companion";
  };
  const form = el(
    "form.stack.drop-zone.observation-form",
    {
      "aria-label": "Add an observation",
      oninput: () => form.classList.add("is-edited"),
      ondragover(event) {
        event.preventDefault();
        form.classList.add("is-over");
      },
      ondragleave: () => form.classList.remove("is-over"),
      ondrop(event) {
        event.preventDefault();
        form.classList.remove("is-over");
        files.files = event.dataTransfer.files;
        form.requestSubmit();
      },
    },
    el(
      ".row",
      icon("upload"),
      "Drop a night, contrast curve, velocities or any file (50 MiB).",
      files,
    ),
    el(
      ".form-grid",
      field("Kind", kind),
      field("Telescope", text("telescope")),
      field("Band", text("band")),
      field("Times are in", select({ name: "time_format" }, TIME_FORMATS)),
      field("Observed on", el("input", { name: "observed_at", type: "date" })),
    ),
    companion,
    el(
      ".inline-form",
      el("textarea", { name: "remark", rows: 1, placeholder: "Remark", "aria-label": "Remark" }),
      el("button.primary", "Add"),
    ),
  );
  return onSubmit(form, async (data) => {
    const given = [...data].filter(([, value]) => value);
    const waiting = [...files.files];
    do {
      const body = new FormData();
      for (const [name, value] of given)
        body.set(name, name === "observed_at" ? `${value}T00:00:00Z` : value);
      if (waiting.length) body.set("file", waiting.shift());
      await upload(`${path}/observations`, body);
      // Should a later file be refused, trying again must not send this one twice.
      const rest = new DataTransfer();
      for (const file of waiting) rest.items.add(file);
      files.files = rest.files;
    } while (waiting.length);
    await onSaved();
  });
}

export function observationTitle({ kind, file_name, companion, remark, band, observed_at }) {
  if (companion)
    return `${number(companion.delta_mag)} mag fainter at ${number(companion.separation_arcsec)}″`;
  if (kind === "night") return `${observed_at.slice(0, 10)} ${band ?? ""}`.trim();
  const text = file_name ?? remark;
  return text.length > 36 ? `${text.slice(0, 35)}…` : text;
}

function withdrawal(row, path, onSaved) {
  const form = el(
    "form.stack",
    el("p", "It stays in the history, and counts no more."),
    field("Reason", el("input", { name: "reason", required: true, autocomplete: "off" })),
    el(".actions", el("button.primary", "Withdraw")),
  );
  const dialog = openDialog(`Withdraw ${observationTitle(row)}`, form);
  onSubmit(form, async (data) => {
    await post(`${path}/observations/${row.id}/withdraw`, Object.fromEntries(data));
    dialog.close();
    await onSaved();
  });
}

function description(row, path) {
  const href = apiUrl(`${path}/observations/${row.id}/file`);
  return [
    row.companion && el("div", observationTitle(row)),
    row.file_name && el("a", { href, onclick: download }, row.file_name),
    row.remark && el("p.said", row.remark),
    row.notes.length > 0 &&
      el("details.muted.small", el("summary", "How it was read"), row.notes.join(" ")),
    row.withdrawn_at &&
      el("p.said", el("b", `Withdrawn by ${row.withdrawn_by.name}: `), row.withdrawal_reason),
  ];
}

export function observationList(rows, path, onSaved) {
  const mayWithdraw = (row) =>
    !row.withdrawn_at &&
    (hasRole("lead") || (hasRole("vetter") && row.user.id === Number($("body").dataset.userId)));
  const columns = [
    { title: "Kind", cell: (row) => el(row.withdrawn_at ? "s" : "span", words(row.kind)) },
    { title: "Observation", cell: (row) => description(row, path) },
    { title: "Telescope", cell: (row) => row.telescope },
    { title: "Band", cell: (row) => row.band },
    { title: "Observed", cell: (row) => el("span.nowrap", row.observed_at?.slice(0, 10) ?? "–") },
    { title: "Added by", cell: (row) => [row.user.name, " ", timeAgo(row.created_at)] },
    {
      title: "",
      cell: (row) =>
        mayWithdraw(row) && button("Withdraw", () => withdrawal(row, path, onSaved), "small"),
    },
  ];
  return rows.length ? table(columns, rows) : el("p.muted", "Nothing has been observed yet.");
}
