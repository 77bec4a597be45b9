// A star's light curves, and mending their import: reading one again, moving it, deleting it.
import { readerNotes } from "../add/report.js";
import { patch, remove } from "../lib/api.js";
import { badge, button, el, empty, field, hasRole, icon, onSubmit, table } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { confirmDialog, openDialog } from "../lib/notify.js";

/** Resolves to null if votes are at stake and the lead stops there. */
async function despiteVotes(title, action, request) {
  try {
    return (await request({})) ?? true;
  } catch (error) {
    if (error.code !== "has_record") throw error;
    const isSure = await confirmDialog({ title, text: error.message, action, danger: true });
    return isSure ? ((await request({ despite_votes: true })) ?? true) : null;
  }
}

function moveDialog(curve) {
  const help = "Any name of a stored star, or a new name. Both stars are searched again.";
  const form = el(
    "form.stack",
    field("Its star", el("input", { name: "star", required: true, maxlength: 100 }), help),
    el(".actions", el("button.primary", "Move")),
  );
  openDialog(`Move ${curve.source}`, form);
  onSubmit(form, async (data) => {
    const moved = await despiteVotes(`Move ${curve.source}?`, "Move it anyway", (params) =>
      patch(`/light-curves/${curve.id}`, { star: data.get("star") }, params),
    );
    if (moved) location.assign(`/stars/${moved.star_id}`);
  });
}

async function deleteCurve(curve, isLast) {
  const title = `Delete ${curve.source}?`;
  const text = isLast
    ? "It is the star's last light curve, so the star goes too, unless it has been vetted."
    : "The star is searched again without it.";
  if (!(await confirmDialog({ title, text, action: "Delete", danger: true }))) return;
  const request = (params) => remove(`/light-curves/${curve.id}`, params);
  if (await despiteVotes(title, "Delete it anyway", request))
    location.assign(isLast ? "/candidates" : `/stars/${curve.star_id}`);
}

export function lightCurveTable(curves) {
  if (!curves.length) return empty("No light curve", el("a", { href: "/add" }, "Add its data."));
  const actions = (curve) =>
    el(
      ".row.nowrap",
      el(
        "a.button.small",
        { href: `/add?star_id=${curve.star_id}&light_curve_id=${curve.id}` },
        "Read again…",
      ),
      button("Move…", () => moveDialog(curve), "small"),
      el(
        "button.small.danger",
        {
          type: "button",
          "aria-label": `Delete ${curve.source}`,
          onclick: () => deleteCurve(curve, curves.length === 1),
        },
        icon("trash"),
      ),
    );
  const columns = [
    { title: "Instrument", cell: (curve) => curve.instrument },
    { title: "Band", cell: (curve) => curve.band },
    {
      title: "Field",
      cell: ({ field }) => (field === "unknown" ? null : el("span.nowrap", field)),
    },
    { title: "File", cell: (curve) => [curve.source, el(".muted.small", curve.product)] },
    { title: "Points", numeric: true, cell: (curve) => count(curve.points) },
    { title: "Times", cell: (curve) => (curve.is_bjd ? "BJD" : badge("Not BJD", "warn", "clock")) },
    { title: "How it was read", cell: (curve) => el(".small", readerNotes(curve.notes)) },
  ];
  return table(hasRole("lead") ? [...columns, { title: "", cell: actions }] : columns, curves);
}
