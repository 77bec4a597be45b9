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
  product,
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
    (product.includes("table") || !/^(EPIC|KIC|TIC) \d+$/.test(star_id)) &&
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
  ];
}

const joined = (names) => (names.includes("none") ? "none" : names.filter(Boolean).join("+"));
const withValues = (pairs) => pairs.filter(([, value]) => value);

/** Stored choices as the options of an upload. */
const optionsOf = ({ columns = {}, time_format, star, position }) => ({
  columns: Object.entries(columns)
    .map((pair) => pair.join("="))
    .join(","),
  time_format,
  star,
  position: position?.join(" "),
});

function readChoices(form) {
  const chosen = new FormData(form);
  const roles = [...new Set(chosen.keys())]
    .filter((key) => key.startsWith("role."))
    .map((key) => [key.slice("role.".length), joined(chosen.getAll(key))]);
  const columns = withValues([[chosen.get("unit") ?? "flux", chosen.get("brightness")], ...roles]);
  return {
    ...optionsOf({ columns: Object.fromEntries(columns) }),
    ...Object.fromEntries(["time_format", "star", "position"].map((key) => [key, chosen.get(key)])),
  };
}

function writeChoices({ elements }, chosen) {
  for (const [role, column] of Object.entries(chosen.columns ?? {})) {
    const control = elements[`role.${role}`] ?? elements.brightness;
    if (control === elements.brightness) elements.unit.value = role;
    for (const option of control.options)
      option.selected = column.split("+").includes(option.value);
  }
  for (const [name, value] of withValues(Object.entries(optionsOf(chosen))))
    if (elements[name]) elements[name].value = value;
}

function formOf(options, name, files) {
  const body = new FormData();
  for (const pair of withValues(Object.entries(options))) body.set(...pair);
  for (const file of files) body.append(name, file, file.name);
  return body;
}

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
  /** By a file's place: its controls, kept while another is shown, and what its preview read. */
  #seen = new Map();
  #forAll = el("input", { type: "checkbox", name: "for_all" });

  /** `onImport` gets the import that the upload began, and the files that went into it. */
  constructor(form, onImport) {
    this.#form = form;
    form.addEventListener("change", () => this.#preview());
    onSubmit(form, async () => {
      const files = this.#files;
      this.#progress.hidden = false;
      const started = await upload("/imports", this.#uploadBody(), (fraction) => {
        this.#progress.value = fraction;
      }).finally(() => this.#progress.setAttribute("hidden", ""));
      form.hidden = true;
      onImport(started, files);
    });
  }

  /** Files that wait already stay, with their choices. */
  add(files) {
    if (this.#form.hidden || !this.#files.length) return this.show(files);
    const identity = ({ name, size, lastModified }) => `${name} ${size} ${lastModified}`;
    const waiting = new Set(this.#files.map(identity));
    return this.#list([...this.#files, ...files.filter((file) => !waiting.has(identity(file)))]);
  }

  /** `chosen` are the choices that the first file was read with before. */
  show(files, chosen = null) {
    this.#seen = new Map(chosen ? [[0, { options: optionsOf(chosen), chosen }]] : []);
    this.#forAll.checked = false;
    return this.#list(files);
  }

  async #list(files) {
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
    if (files[0].size < MAX_AUTO_PREVIEW_BYTES) return this.#preview();
    fill(
      this.#previewNode,
      el(
        "div",
        button("Preview it and choose columns", () => this.#preview()),
      ),
    );
  }

  #uploadBody() {
    const shown = this.#seen.get(Number(this.#form.elements.file.value));
    if (shown?.fields?.isConnected) shown.options = readChoices(this.#form);
    const { columns, time_format } = (this.#forAll.checked && shown?.options) || {};
    const shared = Object.fromEntries(withValues(Object.entries({ columns, time_format })));
    const choices = [...this.#seen]
      .map(([file, { source, options }]) => [file, source, withValues(Object.entries(options))])
      .filter(([, source, own]) => source && own.length)
      .map(([file, source, own]) => ({ file, source, ...shared, ...Object.fromEntries(own) }));
    return formOf({ ...shared, choices: JSON.stringify(choices) }, "files", this.#files);
  }

  /** The controls of this file, made at its first preview. */
  #showChoices(seen, preview) {
    const hasMany = this.#files.length > 1 || preview.source !== this.#files[0].name;
    seen.fields ??= el(".stack", choiceFields(preview));
    fill(
      this.#choices,
      seen.fields,
      hasMany &&
        el(
          ".row",
          el("span.muted.small", `These choices are for ${preview.source} alone.`),
          el("label.chip", this.#forAll, "Use its columns and time format for the other files too"),
        ),
    );
    if (seen.chosen) writeChoices(this.#form, seen.chosen);
    seen.chosen = null;
    this.#form.scrollIntoView({ block: "nearest" });
  }

  async #preview() {
    const generation = ++this.#generation;
    const { file, unit, brightness } = this.#form.elements;
    const place = Number(file.value);
    if (!this.#seen.has(place)) this.#seen.set(place, { options: {} });
    const seen = this.#seen.get(place);
    const isNewFile = !seen.fields?.isConnected;
    if (isNewFile) fill(this.#choices);
    else {
      // A unit means nothing without its column.
      if (unit.value !== "flux" && !brightness.value)
        brightness.value = brightness.dataset.found ?? "";
      seen.options = readChoices(this.#form);
    }
    const options = { ...seen.options, source: seen.source };
    const preview = await upload("/previews", formOf(options, "file", [this.#files[place]]));
    if (generation !== this.#generation) return;
    seen.source = preview.source;
    const plot = el(".plot.preview-plot");
    const columns = preview.columns.map((title, index) => ({ title, cell: (row) => row[index] }));
    fill(
      this.#previewNode,
      preview.problem
        ? notice(preview.option ? "warn" : "bad", el("b", `${preview.source}: `), preview.problem)
        : preview.points > 0 && [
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
    if (isNewFile && columns.length) this.#showChoices(seen, preview);
    if (preview.points) await draw(plot, figureOf(preview));
  }
}
