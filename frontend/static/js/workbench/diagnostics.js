// The tabs over the plots: each deeper diagnostic is one key away, and the same key comes back.
import { $, el, empty, fill, hasRole } from "../lib/dom.js";
import { bindKeys, keyCap } from "../lib/keys.js";
import { applyZoom, readZoom } from "../lib/plots.js";
import { GROUPS } from "./tabs.js";

const OVERVIEW = { key: "v", title: "Overview", label: "The main plots (also Esc)" };
const TABS = GROUPS.flatMap((group) => group.tabs);

/** The title with its key underlined, or after it if it is not among its letters. */
function tabTitle({ title, key }) {
  const at = title.toLowerCase().indexOf(key);
  if (at < 0) return el("span", title, " ", keyCap(key));
  return el("span", title.slice(0, at), el("u", title[at]), title.slice(at + 1));
}

export class Diagnostics {
  /** The signal on screen. */
  view = null;
  #overview;
  #context;
  #buttons = new Map();
  #groups;
  #members = el(".members");
  #pane = el(".pane", { hidden: true });
  #open = OVERVIEW;

  /** `context` goes to every tab: {blind, refresh(), onAdopt(analysis)}. */
  constructor(overview, context) {
    const { blind } = context;
    this.#overview = overview;
    this.#context = context;
    overview.canSearch = !blind && hasRole("vetter");
    overview.onRefold = () => this.#show(this.#open.folded ? this.#open : OVERVIEW);
    this.#groups = [{ tabs: [OVERVIEW] }, ...GROUPS]
      .map(({ title, tabs }) => ({ title, tabs: tabs.filter((tab) => !(blind && tab.reveals)) }))
      .filter((group) => group.tabs.length);
    const tabs = this.#groups.flatMap((group) => group.tabs);
    for (const tab of tabs) {
      const props = {
        type: "button",
        "aria-keyshortcuts": tab.key,
        "data-tip": `${tab.label}\nKey: ${tab.key}`,
      };
      this.#buttons.set(
        tab,
        el("button", { ...props, onclick: () => this.#show(tab) }, tabTitle(tab)),
      );
    }
    for (const group of this.#groups) group.button = this.#groupButton(group);
    this.node = el(
      "section.bench-plots.card",
      { "aria-label": "Plots" },
      el(
        ".tabs",
        { role: "group", "aria-label": "Diagnostics" },
        this.#groups.map((group) => group.button),
        this.#members,
      ),
      el(".stage", overview.node, this.#pane),
      overview.controls,
    );
    bindKeys("Diagnostics", [
      ...tabs.map((tab) => ({
        ...tab,
        run: () => this.#show(tab === this.#open ? OVERVIEW : tab),
      })),
      { key: "Escape", run: () => this.close() },
      ...(blind
        ? []
        : [
            {
              key: "*",
              label: "Edit the star",
              run: () => $(".edit-star")?.click(),
            },
          ]),
    ]);
  }

  /** A group of one is that tab's own button. */
  #groupButton({ title, tabs }) {
    if (tabs.length === 1) return this.#buttons.get(tabs[0]);
    const tip = tabs.map((tab) => `${tab.title} (${tab.key})`).join("\n");
    const onclick = () => this.#show(tabs[0]);
    return el("button", { type: "button", "data-tip": tip, onclick }, title);
  }

  #mark(tab) {
    for (const [other, node] of this.#buttons) node.ariaPressed = String(other === tab);
    for (const { button, tabs } of this.#groups) button.ariaPressed = String(tabs.includes(tab));
    const { tabs } = this.#groups.find((group) => group.tabs.includes(tab));
    fill(this.#members, tabs.length > 1 && tabs.map((each) => this.#buttons.get(each)));
  }

  close() {
    this.#show(OVERVIEW);
  }

  reload() {
    return this.#show(this.#open);
  }

  /** What a meeting's followers need to see the same; null while a tab loads. */
  get viewState() {
    if ($("[aria-busy]", this.#pane)) return null;
    const plots = this.#plots();
    return {
      tab: this.#open.key,
      page: plots[0]?.layout?.meta?.page ?? null,
      period_days: this.#overview.trial?.period_days ?? null,
      flux: this.#overview.flux,
      zoom: readZoom(plots),
    };
  }

  async restoreViewState({ tab: key, page, period_days, flux, zoom }) {
    await this.#overview.foldAt(period_days, flux);
    const tab = [...this.#buttons.keys()].find((each) => each.key === key) ?? OVERVIEW;
    if (tab !== this.#open || page !== this.viewState?.page) await this.#show(tab, { page });
    await applyZoom(this.#plots(), zoom);
  }

  #plots() {
    const seen = this.#open === OVERVIEW ? ".sheet:not(.unseen) .plot" : ".pane .plot";
    return [...this.node.querySelectorAll(seen)];
  }

  /** Open the rerun form with a narrow range about this period. */
  searchNear(period) {
    return this.#show(
      TABS.find((tab) => tab.key === "r"),
      { period },
    );
  }

  async #show(tab, extra) {
    if (!this.view) return;
    this.#open = tab;
    this.#mark(tab);
    const covered = tab !== OVERVIEW;
    this.#pane.hidden = !covered;
    this.#overview.node.classList.toggle("covered", covered);
    this.#overview.controls.classList.toggle("unseen", covered && !tab.folded);
    if (!covered) return fill(this.#pane);
    // A tab that is slow to load fills its own element, which by then may have left the page.
    const body = el(".pane-body", {
      "aria-busy": "true",
      tabindex: 0,
      role: "group",
      "aria-label": tab.title,
    });
    fill(this.#pane, body);
    // So that the keyboard can scroll it and tab into it; but a leader's tab ends nobody's typing.
    if (!$(".decision-form:focus-within")) body.focus({ preventScroll: true });
    try {
      await tab.render(body, this.view, {
        ...this.#context,
        trial: this.#overview.trial,
        flux: this.#overview.flux,
        ...extra,
      });
    } catch (error) {
      fill(body, empty("This could not be loaded", error.message));
      if (error.name !== "ApiError") throw error;
    } finally {
      body.ariaBusy = null;
    }
  }
}
