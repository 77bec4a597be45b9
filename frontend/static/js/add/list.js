// A list of ephemerides: which rows can be vetted, fetching the missing stars, starting the run.
import { get, post, upload } from "../lib/api.js";
import { button, el, fill, icon, onSubmit, stat } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import {
  readSettings,
  settingFields,
  settingsNamed,
  thresholdFields,
} from "../lib/settings-form.js";
import { listRows } from "../runs/listed.js";
import { readerNotes } from "./report.js";

export class StagedList {
  #form;
  #onImport;
  #list = null;
  #rows = el(".stack");
  #submit = el("button.primary");

  /** `onImport` follows the import that a fetch begins, and resolves when it has ended. */
  constructor(form, input, onImport) {
    this.#form = form;
    this.#onImport = onImport;
    input.onchange = async () => {
      const body = new FormData();
      body.append("file", input.files[0]);
      input.value = "";
      form.hidden = false;
      fill(form, el("p.muted", "Reading the list…"));
      const list = await upload("/lists", body).finally(() => form.setAttribute("hidden", ""));
      history.replaceState(null, "", `?list_id=${list.id}`);
      await this.show(list);
    };
    onSubmit(form, async (data) => {
      const run = await post(`/lists/${this.#list.id}/runs`, {
        name: data.get("name") || undefined,
        settings: readSettings(form),
      });
      location.assign(`/runs/${run.id}`);
    });
  }

  async show(list) {
    fill(
      this.#form,
      el("h2", list.name, el("span.muted", ` · ${list.format}`)),
      this.#rows,
      settingFields(settingsNamed(["method"])),
      thresholdFields(),
      el(
        ".row.end",
        el("input", {
          name: "name",
          "aria-label": "Name of the vetting",
          placeholder: "Name of the run (optional)",
          size: 28,
        }),
        this.#submit,
      ),
    );
    this.#form.hidden = false;
    await this.#describe(list);
    this.#form.scrollIntoView({ block: "nearest" });
  }

  /** New light curves may have made more rows ready. Returns whether there is a list. */
  async refresh() {
    if (this.#list) await this.#describe(await get(`/lists/${this.#list.id}`));
    return Boolean(this.#list);
  }

  async #describe(list) {
    this.#list = list;
    fill(
      this.#submit,
      `Vet ${plural(list.ready, "ephemeris", "ephemerides")}`,
      icon("arrow-right"),
    );
    this.#submit.disabled = !list.ready;
    fill(
      this.#rows,
      el(
        ".stats",
        stat(count(list.ready), `ready, on ${plural(list.stars, "star")}`),
        stat(count(list.no_light_curve), "without a light curve"),
        stat(count(list.unusable), "cannot be used"),
      ),
      list.notes.length > 0 && el(".small", readerNotes(list.notes)),
      list.no_light_curve > 0 && this.#fetcher(list),
      await listRows(list, ["unusable", "no_light_curve", "ready"]),
    );
  }

  #fetcher({ id, stars_to_fetch }) {
    const advice = el("span.muted.small", "Or drop their light curves on this page.");
    if (!stars_to_fetch) return el("p.muted", "Drop the missing light curves on this page.");
    const neighbours = el("input.day", { type: "number", min: 0, max: 400, value: 0 });
    const fetch = async ({ currentTarget }) => {
      currentTarget.disabled = true;
      try {
        const templates = neighbours.valueAsNumber || 0;
        await this.#onImport(await post(`/lists/${id}/fetches`, { templates }));
      } finally {
        currentTarget.disabled = false;
      }
    };
    return el(
      ".row",
      button(
        [icon("download"), `Fetch ${plural(stars_to_fetch, "missing star")} from MAST`],
        fetch,
      ),
      el("label.muted.small", "with ", neighbours, " neighbours each, as templates."),
      advice,
    );
  }
}
