// The main plots and refolding. Of two sheets, one is on screen while the next is drawn unseen.
import { get } from "../lib/api.js";
import { button, el, fill, onSubmit } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { bindKeys, keyCap } from "../lib/keys.js";
import { Sheet } from "./sheet.js";

const SAME_PERIOD = 1e-9;

export class Overview {
  /** The trial {period_days} that the plots are folded at, or null for the fitted one. */
  trial = null;
  /** The API's `view`: "evidence" is the locally detrended flux, "model" the model-detrended. */
  flux = "evidence";
  /** Called after the fold changed. */
  onRefold = null;
  #sheets = [0, 1].map(() => new Sheet((period) => this.#refold(period, true)));
  node = el(
    ".sheets",
    this.#sheets.map((sheet) => sheet.node),
  );
  #input = el("input", { name: "period", type: "number", step: "any", min: 0.01, required: true });
  #note = el(".refold-note", { role: "status" });
  #modelButton = button(["Model-detrended", keyCap("z")], () => this.#switchFlux(), "small");
  #view = null;
  #fitted = null;
  #period = null;
  #generation = 0;
  #searchNear;

  constructor(searchNear) {
    this.#searchNear = searchNear;
    const halve = () => this.#refold(this.#period / 2);
    const double = () => this.#refold(this.#period * 2);
    const form = el(
      "form.row",
      el("label", "Fold at ", this.#input, " d"),
      button(["P/2", keyCap("[")], halve, "small"),
      button(["2P", keyCap("]")], double, "small"),
      this.#modelButton,
    );
    onSubmit(form, (data) => {
      this.#input.blur();
      this.#refold(Number(data.get("period")));
    });
    this.controls = el(".refold", form, this.#note);
    bindKeys("What if", [
      { key: "[", label: "Fold at half the period", run: halve },
      { key: "]", label: "Fold at twice the period", run: double },
      { key: "0", label: "Back to the fitted period", run: () => this.#reset() },
      {
        key: "z",
        label: "Model-detrended or locally detrended flux",
        run: () => this.#switchFlux(),
      },
    ]);
  }

  async show(view, figures) {
    this.#generation++;
    this.#view = view;
    this.#fitted = figures;
    // Every candidate opens with the locally detrended flux, whatever the last one showed.
    this.#describe(null, "evidence");
    if (this.#sheets[1].figures === figures) this.#sheets.reverse();
    for (const [index, sheet] of this.#sheets.entries()) {
      sheet.node.classList.toggle("unseen", index > 0);
      sheet.node.ariaHidden = String(index > 0);
    }
    await this.#sheets[0].draw(figures);
  }

  prepare(figures) {
    return this.#sheets[1].drawWhenIdle(figures);
  }

  /** Fold at this trial period, or at the fitted one if it is null. */
  async foldAt(period, flux) {
    if (period === (this.trial?.period_days ?? null) && flux === this.flux) return;
    await this.#fold(period && { period_days: period }, flux);
  }

  #refold(period, snap = false) {
    if (!this.#view) return;
    if (Math.abs(period / this.#view.period_days - 1) < SAME_PERIOD) return this.#reset();
    this.#period = period;
    return this.#fold({ period_days: period, snap }, this.flux);
  }

  #reset() {
    return this.#fold(null, this.flux);
  }

  #switchFlux() {
    return this.#fold(this.trial, this.flux === "model" ? "evidence" : "model");
  }

  async #fold(asked, flux) {
    if (!this.#view) return;
    const generation = ++this.#generation;
    let figures = this.#fitted;
    try {
      if (asked || flux === "model")
        figures = await get(`/signals/${this.#view.key}/figures`, { ...asked, view: flux });
    } catch (error) {
      this.#describe(this.trial, this.flux);
      throw error;
    }
    if (generation !== this.#generation) return;
    await this.#sheets[0].draw(figures);
    if (generation !== this.#generation) return;
    this.#describe(asked && { period_days: figures.period_days }, flux);
    await this.onRefold?.();
  }

  #describe(trial, flux) {
    const isModel = flux === "model";
    this.trial = trial;
    this.flux = flux;
    this.#period = trial?.period_days ?? this.#view.period_days;
    this.#input.value = this.#period.toFixed(5);
    this.#modelButton.ariaPressed = String(isModel);
    this.controls.classList.toggle("is-trial", Boolean(trial) || isModel);
    if (!trial && !isModel)
      return fill(
        this.#note,
        "Click a peak to fold at it. Drag to zoom in, double-click to zoom out.",
      );
    const ratio = number(this.#period / this.#view.period_days, 3);
    fill(
      this.#note,
      isModel && el("span", el("b", "Model-dependent."), " It can show a false dip."),
      trial && [
        el(
          "span",
          el("b", `Trial period, ${ratio} × the fitted one.`),
          " Metrics and tests are unchanged.",
        ),
        this.canSearch && button("Search here…", () => this.#searchNear(this.#period), "small"),
        button(["Reset", keyCap("0")], () => this.#reset(), "small"),
      ],
    );
  }
}
