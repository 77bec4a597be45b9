// The first screen's plots of one signal.
import { sleep } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { draw } from "../lib/plots.js";

const PANELS = ["series", "spectrum", "fold", "transit", "odd_even", "second_dip", "raw_events"];

// These reach up into their title's row, where the legend takes the caption's place.
const WITH_LEGEND = ["series", "spectrum"];
// These have room for the first sentence of their caption; the rest is a hover away.
const NARROW = PANELS.slice(4);
const TITLE_ROW_PX = 30;
// On a narrower sheet their labels would run out of their panels.
const MIN_WIDE_SHEET_PX = 950;
const PEAK_REACH_PX = 6;

/** The period of the highest peak within a few pixels, since peaks are narrower than a pointer. */
function peakNear({ data, layout, clientWidth }, period) {
  const { x, y } = data.find((trace) => trace.meta.role === "line");
  const [low, high] = layout.xaxis.range;
  const reach = ((high - low) * PEAK_REACH_PX) / clientWidth;
  const near = [...x.keys()].filter((at) => Math.abs(Math.log10(x[at] / period)) <= reach);
  return near.length ? x[near.reduce((best, at) => (y[at] > y[best] ? at : best))] : period;
}

const onTwoLines = (label) => ({
  ...label,
  text: label.text.replace(": ", ": <br>"),
  align: "left",
  font: { size: 10 },
});

export class Sheet {
  /** The figures that are drawn, or being drawn. */
  figures = null;
  #panels = PANELS.map((name) => ({
    name,
    title: el("h2"),
    caption: el("span"),
    plot: el(".plot", { dataset: { figure: name } }),
  }));
  node = el(
    ".sheet",
    this.#panels.map(({ title, caption, plot }) =>
      el("figure.panel", el("figcaption", title, caption), plot),
    ),
  );
  #pending = [];
  #onPeak;

  constructor(onPeak) {
    this.#onPeak = onPeak;
  }

  /** Draw whatever of `figures` is not drawn yet. */
  async draw(figures) {
    this.#begin(figures);
    while (this.#pending.length) await this.#drawPanel();
  }

  /** The same, but letting key presses in between the plots. */
  async drawWhenIdle(figures) {
    this.#begin(figures);
    for (;;) {
      await sleep(0);
      if (this.figures !== figures || !this.#pending.length) return;
      await this.#drawPanel();
    }
  }

  #begin(figures) {
    if (figures !== this.figures) this.#pending = [...this.#panels];
    this.figures = figures;
  }

  #drawPanel() {
    const { name, title, caption, plot } = this.#pending.shift();
    const figure = this.figures[name];
    const { meta, margin } = figure.layout;
    const hasLegend = WITH_LEGEND.includes(name);
    plot.classList.toggle("with-legend", hasLegend);
    title.textContent = meta.title;
    const shown = NARROW.includes(name) ? meta.caption.split(/(?<=\.) /)[0] : meta.caption;
    caption.textContent = hasLegend || meta.empty ? "" : shown;
    caption.parentNode.dataset.tip = meta.caption;
    const layout = {
      ...figure.layout,
      margin: hasLegend ? { ...margin, t: TITLE_ROW_PX } : margin,
    };
    if (NARROW.includes(name) && this.node.clientWidth < MIN_WIDE_SHEET_PX)
      layout.annotations = layout.annotations?.map(onTwoLines);
    if (name !== "spectrum") return draw(plot, { ...figure, layout });
    const onClick = ({ x }) => this.#onPeak?.(peakNear(plot, x));
    return draw(
      plot,
      { ...figure, layout: { ...layout, hovermode: "x", hoverdistance: 3 } },
      onClick,
    );
  }
}
