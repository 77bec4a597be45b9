// Plotly figures: colouring them for the theme, drawing and redrawing them, and their zoom.
import { el } from "./dom.js";

const MIN_CLOUD_POINTS = 40;
const ROW_HEIGHT = 100;

const ROLE_COLOURS = {
  data: "plot-points",
  line: "text",
  binned: "text",
  model: "accent",
  event: "accent",
  harmonic: "accent",
  warning: "warn",
  other: "plot-second",
  guide: "muted",
  candidate: "good",
  false_positive: "bad",
  false_alarm: "plot-points",
};
const colours = new Map();

/** A CSS token as rgb(); only a real element resolves light-dark(). */
function token(name) {
  if (!colours.has(name)) {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.style.color = `var(--${name})`;
    colours.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return colours.get(name);
}

const roleColour = (role) => token(ROLE_COLOURS[role] ?? ROLE_COLOURS.data);

function themeTrace(trace) {
  if (trace.meta?.role === "heat") return { ...trace };
  const color = roleColour(trace.meta?.role);
  const themed = { ...trace };
  for (const part of ["marker", "line", "textfont"]) themed[part] = { color, ...trace[part] };
  if (trace.marker?.line) themed.marker.line = { color, ...trace.marker.line };
  for (const part of ["error_x", "error_y"])
    if (trace[part]) themed[part] = { color, ...trace[part] };
  return themed;
}

function template() {
  const axis = {
    gridcolor: token("plot-grid"),
    linecolor: token("line-strong"),
    tickcolor: token("line-strong"),
    zerolinecolor: token("line"),
    showline: true,
    title: { font: { size: 11 }, standoff: 6 },
  };
  const family = getComputedStyle(document.body).fontFamily;
  return {
    layout: {
      font: { family, size: 11, color: token("muted") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      colorway: [token("accent"), token("plot-second")],
      hoverlabel: {
        bgcolor: token("text"),
        bordercolor: token("text"),
        font: { family, color: token("surface") },
      },
      xaxis: axis,
      yaxis: axis,
    },
  };
}

/** A themed copy: Plotly writes into what it is given, and the original is drawn again later. */
function themeFigure(figure) {
  const layout = { ...structuredClone(figure.layout), template: template() };
  for (const shape of layout.shapes ?? []) {
    shape.line = { color: roleColour(shape.name), ...shape.line };
    if (shape.type === "rect") shape.fillcolor ??= roleColour(shape.name);
  }
  for (const note of layout.annotations ?? []) {
    note.font = { color: roleColour(note.name ?? "guide"), ...note.font };
    note.bgcolor ??= token("surface");
  }
  return { data: figure.data.map(themeTrace), layout };
}

// A cloud of plain points is drawn as one path instead of one SVG element each. That is as fast as
// WebGL, but needs no graphics context (browsers blank the oldest of a few) and prints as vectors.
function isCloud(trace, layout) {
  const axes = [trace.xaxis ?? "x", trace.yaxis ?? "y"];
  const linear = axes.every((axis) => layout[axis.replace(/^./, "$&axis")]?.type !== "log");
  const plain = trace.mode === "markers" && !trace.customdata && !trace.error_y;
  return linear && plain && trace.meta?.role === "data" && trace.x.length >= MIN_CLOUD_POINTS;
}

/** The outermost points, which stay a trace so that the axes fit and pad the cloud as before. */
function outline(points) {
  const extreme = (axis, sign) =>
    points.reduce((best, point) => (sign * point[axis] > sign * best[axis] ? point : best));
  const corners = [extreme(0, -1), extreme(0, 1), extreme(1, -1), extreme(1, 1)];
  return { x: corners.map(([x]) => x), y: corners.map(([, y]) => y) };
}

function mergeClouds({ data, layout }) {
  const shapes = [...(layout.shapes ?? [])];
  const traces = data.map((trace) => {
    if (!isCloud(trace, layout)) return trace;
    const points = trace.x
      .map((x, index) => [x, trace.y[index]])
      .filter((point) => !point.includes(null));
    if (!points.length) return trace;
    shapes.push({
      type: "path",
      layer: "between",
      xref: trace.xaxis ?? "x",
      yref: trace.yaxis ?? "y",
      // A closed path of no length is a dot, given the round line caps of components.css.
      path: points.map(([x, y]) => `M${x},${y}Z`).join(""),
      line: { color: trace.marker.color, width: trace.marker.size ?? 3 },
      opacity: trace.marker.opacity ?? 1,
    });
    return { ...trace, ...outline(points), hoverinfo: "skip", hovertemplate: undefined };
  });
  return { data: traces, layout: { ...layout, shapes } };
}

/** Plotly leaves shapes of this layer behind when the next figure has fewer: another star's points. */
function removeStaleClouds(node) {
  const kept = node.layout.shapes?.length ?? 0;
  for (const shape of node.querySelectorAll(".shape-group")) {
    if (Number(shape.dataset.index) >= kept) shape.remove();
  }
}

const CONFIG = { displayModeBar: false, doubleClick: "reset", showTips: false };
const drawn = new Map();

const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) erase(target);
    else if (isStale(target)) requestAnimationFrame(() => isStale(target) && redraw(target));
  }
});

function isStale(node) {
  const { layout, clientWidth, clientHeight } = node;
  const resized = layout?.width !== clientWidth || layout?.height !== clientHeight;
  return drawn.has(node) && clientWidth > 0 && resized;
}

async function redraw(node) {
  const { data, layout } = mergeClouds(themeFigure(drawn.get(node)));
  const size = { width: node.clientWidth || undefined, height: node.clientHeight || undefined };
  await Plotly.react(node, data, { ...layout, ...size }, CONFIG);
  if (drawn.has(node)) removeStaleClouds(node);
}

/** Draw `figure` in `node`, whose size comes from CSS. `onClick` gets the point clicked. */
export async function draw(node, figure, onClick) {
  const { title, caption, empty } = figure.layout.meta ?? {};
  node.classList.add("plot");
  node.role = "img";
  node.ariaLabel = [title, empty ?? caption].filter(Boolean).join(". ") || node.ariaLabel || "Plot";
  if (empty) node.dataset.empty = empty;
  else delete node.dataset.empty;
  drawn.set(node, figure);
  await redraw(node);
  sizes.observe(node);
  node.removeAllListeners?.("plotly_click");
  if (onClick) node.on?.("plotly_click", (event) => onClick(event.points[0]));
}

function erase(node) {
  sizes.unobserve(node);
  drawn.delete(node);
  Plotly.purge(node);
}

addEventListener("themechange", () => {
  colours.clear();
  for (const node of drawn.keys()) redraw(node);
});

/** Append `figure` to `parent` under its title and caption. Resolves to the plot's element. */
export async function figurePanel(parent, figure, onClick) {
  const { title, caption, rows = 1 } = figure.layout.meta ?? {};
  const plot = el(".plot");
  if (rows > 1) plot.style.minHeight = `${rows * ROW_HEIGHT}px`;
  parent.append(el("figure.panel", el("figcaption", el("h2", title), el("span", caption)), plot));
  if (plot.isConnected) await draw(plot, figure, onClick);
  return plot;
}

/** Put another figure, with its caption, into the panel of this plot. */
export function redrawPanel(plot, figure, onClick) {
  plot.parentNode.querySelector("figcaption span").textContent = figure.layout.meta.caption;
  return draw(plot, figure, onClick);
}

const AXIS = /^[xy]axis\d*$/;

const axesOf = (plot) => Object.entries(plot.layout ?? {}).filter(([name]) => AXIS.test(name));

/** In a figure with a time axis for each season, the one that holds this time, as "x2". */
export function axisAt(figure, day) {
  const holds = ([name, { range }]) => name[0] === "x" && range?.[0] <= day && day <= range[1];
  return axesOf(figure).find(holds)?.[0].replace("axis", "") ?? "x";
}

/** An axis that fits itself to its data is left out, as that depends on the window. */
const isSet = (axis) => !axis.autorange && axis.range?.every(Number.isFinite);

/** The axis ranges of `plots`, each as [index of the plot, axis, from, to]. */
export const readZoom = (plots) =>
  plots.flatMap((plot, index) =>
    axesOf(plot)
      .filter(([, axis]) => isSet(axis))
      .map(([name, axis]) => [index, name, ...axis.range]),
  );

export async function applyZoom(plots, zoom) {
  for (const [index, plot] of plots.entries()) {
    const changes = {};
    for (const [name, axis] of axesOf(plot)) {
      const range = zoom.find((each) => each[0] === index && each[1] === name)?.slice(2);
      if (!range && isSet(axis)) changes[`${name}.autorange`] = true;
      if (range && String(range) !== String(axis.range)) changes[`${name}.range`] = range;
    }
    if (Object.keys(changes).length) await Plotly.relayout(plot, changes);
  }
}
