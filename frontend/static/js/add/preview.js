// The files about to be uploaded: a preview of one, and the choice of columns and time format.

import { upload } from "../lib/api.js";
import { button, el, field, fill, notice, onSubmit, select, table } from "../lib/dom.js";
import { count, number, plural, words } from "../lib/format.js";
import { draw } from "../lib/plots.js";
import { readerNotes } from "./report.js";

// A preview sends the file once more, so a larger one is previewed only when asked.
const MAX_AUTO_PREVIEW_BYTES = 50e6;
const MAX_LISTED = 200;

const AUTOMATIC = ["", "Automatic"];
const CLOCKS = { jd: "JD (UTC)", hjd: "HJD (UTC)" };

/** The fields that say which column is which, and which time format the file has. */
function choiceFields({
  columns,
  roles,
  role_choices,
  brightness_roles,
  list_roles,
  time_formats,
  star_id,
}) {
  // Commas and plus signs separate the choices, so such a name goes by its number.
  const named = columns.map((title, index) => [/[,+]/.test(title) ? index + 1 : title, title]);
  const automatic = (found) => (found ? ["", `Automatic: ${found}`] : AUTOMATIC);
  const column = (name, found) =>
    select({ name, "data-found": found }, [automatic(found), ...named]);
  function other(role) {
    const name = `role.${role}`;
    if (!list_roles.includes(role)) return column(name, roles[role]);
    const options = [automatic(roles[role]), ["none", "None"], ...named];
    return select({ name, multiple: role !== "star", value: "" }, options);
  }
  const units = brightness_roles.map((role) => [role, role_choices[role]]);
  const formats = Object.entries(time_formats).map(([name, offset]) => [
    name,
    offset ? `${name.toUpperCase()} (JD − ${offset})` : (CLOCKS[name] ?? name.toUpperCase()),
  ]);
  const others = Object.keys(role_choices).filter(
    (role) => role !== "time" && !brightness_roles.includes(role),
  );
  const unit = brightness_roles.find((role) => roles[role]) ?? "flux";
  return [
    el(
      ".form-grid",
      field("Time column", column("role.time", roles.time)),
      field("Time is in", select({ name: "time_format" }, [AUTOMATIC, ...formats])),
      field("Brightness column", column("brightness", roles[unit])),
      field("Brightness is", select({ name: "unit", value: unit }, units)),
    ),
    !/^(EPIC|KIC|TIC) \d+$/.test(star_id) &&
      el(
        ".form-grid",
        field(
          "Star",
          el("input", { name: "star", maxlength: 100, placeholder: "K2-138" }),
          "Its name or number, by which catalogues and lists will know it.",
        ),
        field(
          "Position",
          el("input", { name: "position", maxlength: 100, placeholder: "348.949 -10.850" }),
          "RA and Dec, in degrees or sexagesimal.",
        ),
      ),
    el(
      "details",
      el("summary", "Other columns"),
      el(
        ".form-grid",
        others.map((role) => field(words(role), other(role), role_choices[role])),
      ),
    ),
    el("p.muted.small", "A choice applies to every file of this upload."),
  ];
}

const joined = (names) => (names.includes("none") ? "none" : names.filter(Boolean).join("+"));

function figureOf({ time_bjd, flux }) {
  const offset = Math.floor(time_bjd[0] / 1000) * 1000;
  const x = time_bjd.map((time) => Number((time - offset).toFixed(4)));
  return {
    data: [{ x, y: flux, mode: "markers", marker: { size: 3 }, meta: { role: "data" } }],
    layout: {
      xaxis: { title: { text: `BJD − ${offset} (d)` } },
      yaxis: { title: { text: "Relative flux" }, automargin: true },
      margin: { l: 56, r: 10, t: 6, b: 36 },
      meta: { title: "The light curve as it would be read" },
    },
  };
}

export class StagedFiles {
  #form;
  #files = [];
  #choices = el(".stack");
  #previewNode = el(".stack");
  #progress = el("progress", { max: 1, hidden: true, "aria-label": "Upload" });
  #generation = 0;

  /** `onImport` gets the import that the upload began, and the files that went into it. */
  constructor(form, onImport) {
    this.#form = form;
    form.addEventListener("change", ({ target }) => this.#preview(target.name === "file"));
    onSubmit(form, async () => {
      const files = this.#files;
      this.#progress.hidden = false;
      const started = await upload("/imports", this.#body("files", files), (fraction) => {
        this.#progress.value = fraction;
      }).finally(() => this.#progress.setAttribute("hidden", ""));
      form.hidden = true;
      onImport(started, files);
    });
  }

  async show(files) {
    this.#files = files;
    const megabytes = files.reduce((sum, file) => sum + file.size, 0) / 1e6;
    const names = files.slice(0, MAX_LISTED).map((file, index) => [index, file.name]);
    const chooser = el(
      "label.muted",
      { hidden: files.length < 2 },
      "Preview ",
      select({ name: "file" }, names),
    );
    const submit = el("button.primary", `Read ${plural(files.length, "file")}`);
    fill(
      this.#form,
      el(
        ".card-head",
        el(
          "h2",
          files.length > 1 ? plural(files.length, "file") : files[0].name,
          el("span.muted", ` · ${number(megabytes, 1)} MB`),
        ),
        el(
          ".actions",
          chooser,
          button("Discard", () => this.#form.setAttribute("hidden", "")),
          submit,
        ),
      ),
      this.#progress,
      fill(this.#previewNode),
      fill(this.#choices),
    );
    this.#form.hidden = false;
    submit.focus();
    if (files[0].size < MAX_AUTO_PREVIEW_BYTES) return this.#preview(true);
    fill(
      this.#previewNode,
      el(
        "div",
        button("Preview it and choose columns", () => this.#preview(true)),
      ),
    );
  }

  #body(name, files) {
    const chosen = new FormData(this.#form);
    const body = new FormData();
    const columns = [
      [chosen.get("unit") ?? "flux", chosen.get("brightness")],
      ...[...new Set(chosen.keys())]
        .filter((key) => key.startsWith("role."))
        .map((key) => [key.slice("role.".length), joined(chosen.getAll(key))]),
    ]
      .filter(([, column]) => column)
      .map((pair) => pair.join("="));
    if (columns.length) body.set("columns", columns.join(","));
    for (const option of ["time_format", "star", "position"])
      if (chosen.get(option)) body.set(option, chosen.get(option));
    for (const file of files) body.append(name, file, file.name);
    return body;
  }

  async #preview(isNewFile) {
    const generation = ++this.#generation;
    const { file, unit, brightness } = this.#form.elements;
    if (isNewFile) fill(this.#choices);
    // A unit means nothing without its column.
    else if (unit.value !== "flux" && !brightness.value)
      brightness.value = brightness.dataset.found ?? "";
    const preview = await upload("/previews", this.#body("file", [this.#files[file.value]]));
    if (generation !== this.#generation) return;
    const plot = el(".plot.preview-plot");
    const columns = preview.columns.map((title, index) => ({ title, cell: (row) => row[index] }));
    fill(
      this.#previewNode,
      preview.problem
        ? notice(preview.option ? "warn" : "bad", el("b", `${preview.source}: `), preview.problem)
        : [
            el(
              "p",
              el("b", preview.star_id),
              ` · ${preview.product} · ${count(preview.points)} points`,
            ),
            plot,
          ],
      el(".small", readerNotes(preview.notes)),
      columns.length > 0 && el(".sample", table(columns, preview.rows.slice(0, 4))),
    );
    if (isNewFile && columns.length) fill(this.#choices, choiceFields(preview));
    if (isNewFile) this.#form.scrollIntoView({ block: "nearest" });
    if (!preview.problem) await draw(plot, figureOf(preview));
  }
}
