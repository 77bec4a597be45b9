// Adding light curves, from files or from MAST, and starting a run on them.
import { apiUrl, get, getAll, post } from "../lib/api.js";
import { $, button, el, fill, notice, onSubmit } from "../lib/dom.js";
import { plural } from "../lib/format.js";
import { toast } from "../lib/notify.js";
import { readSettings, settingFields, settingsIn, thresholdFields } from "../lib/settings-form.js";
import { showMergeOffers } from "../stars/merging.js";
import { acceptFiles } from "./files.js";
import { StagedList } from "./list.js";
import { StagedFiles } from "./preview.js";
import { followImport } from "./report.js";

/** What is fetched from MAST becomes an import like any other. */
function fetchBox(form, onImport) {
  onSubmit(form, async (data) => {
    onImport(
      await post("/fetches", {
        star: data.get("star"),
        templates: Number(data.get("templates")),
        pixels: data.has("pixels"),
        short_cadence: data.has("short_cadence"),
      }),
    );
  });
}

const form = $("#start");
const staged = new StagedFiles($("#staged"), report);
const listed = new StagedList($("#listed"), $("#list-file"), report);
/** The imports of this visit that stored anything, oldest first. */
const imports = [];

const source = (name, value, title, checked) =>
  el("label.chip", el("input", { type: "checkbox", name, value, checked }), title);

async function showSources() {
  const fields = await getAll("/fields");
  const asked = imports.length ? null : new URLSearchParams(location.search).get("field_id");
  const curves = imports.reduce((sum, each) => sum + each.added + each.duplicates, 0);
  fill(
    $("#sources"),
    curves > 0 && source("added", "yes", `Just added: ${plural(curves, "light curve")}`, true),
    fields.map(({ id, name, stars }) =>
      source("field", id, `${name}: ${plural(stars, "star")}`, String(id) === asked),
    ),
  );
  form.hidden = !fields.length;
}

async function report({ id, name }, files = []) {
  const body = el(".stack");
  const card = el("section.card.import-report", el("h2", `Import of ${name}`), body);
  $("#reports").append(card);
  card.scrollIntoView({ block: "nearest" });
  const remedy = (entry) => {
    const file = files.find((each) => each.name === entry.source);
    return file && button("Preview it", () => staged.show([file]), "small");
  };
  const finished = await followImport(body, id, remedy);
  if (finished.lists) {
    const [{ list_id }] = (await get(`/imports/${id}/entries`, { outcome: "list" })).items;
    await listed.show(await get(`/lists/${list_id}`));
  }
  if (!(finished.added + finished.duplicates)) return;
  await showMergeOffers(card.appendChild(el(".stack")), { import_id: id }, showSources);
  imports.push(finished);
  await showSources();
  const next = (await listed.refresh()) ? $("#listed") : form;
  $("button.primary", next).focus({ preventScroll: true });
  card.scrollIntoView({ block: "start" });
}

/** A run takes one import, so the stars of the later ones are named one by one. */
async function justAdded() {
  const [first, ...later] = imports;
  const entries = await Promise.all(later.map(({ id }) => getAll(`/imports/${id}/entries`)));
  return {
    import_id: first.id,
    star_ids: entries.flat().flatMap((entry) => entry.light_curve?.star_id ?? []),
  };
}

/** Stage the file of a stored light curve, with the choices that it was read with. */
async function readAgain(starId, curveId) {
  const curve = (await get(`/stars/${starId}`)).light_curves.find(({ id }) => id === curveId);
  if (!curve?.has_file) {
    const advice = `Drop ${curve?.source ?? "the file"} here again. The new reading replaces the stored one.`;
    return $("#drop-zone").prepend(notice("", advice));
  }
  const reply = await fetch(apiUrl(`/light-curves/${curveId}/file`));
  const [, name] = reply.headers.get("Content-Disposition").match(/filename="(.*)"/);
  // The file stays on its star, whatever that is called now.
  await staged.show([new File([await reply.blob()], name)], { ...curve.choices, star: null });
}

fill($("#search-settings"), settingFields(settingsIn(null)), thresholdFields());
onSubmit(form, async (data) => {
  if (!data.has("added") && !data.has("field")) {
    $("#sources input").focus();
    return toast("Choose the stars to search first.");
  }
  const run = await post("/runs", {
    name: data.get("name") || undefined,
    field_ids: data.getAll("field").map(Number),
    ...(data.has("added") && (await justAdded())),
    settings: readSettings(form),
  });
  location.assign(`/runs/${run.id}`);
});
acceptFiles($("#drop-zone"), (files) =>
  files.length ? staged.add(files) : toast("There was no file in that."),
);
fetchBox($("#fetch"), report);
$("#choose-list").onclick = () => $("#list-file").click();
await showSources();
const { list_id, star_id, light_curve_id } = Object.fromEntries(
  [...new URLSearchParams(location.search)].filter(([, value]) => /^\d+$/.test(value)),
);
if (list_id) await listed.show(await get(`/lists/${list_id}`));
if (star_id && light_curve_id) await readAgain(star_id, Number(light_curve_id));
