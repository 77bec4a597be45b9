// Draws thousands of plain points as one path instead of one SVG element each. That is as fast as
// WebGL, but needs no graphics context (browsers blank the oldest of a few) and prints as vectors.
const MIN_POINTS = 40;

function isCloud(trace, layout) {
  const axes = [trace.xaxis ?? "x", trace.yaxis ?? "y"];
  const linear = axes.every((axis) => layout[axis.replace(/^./, "$&axis")]?.type !== "log");
  const plain = trace.mode === "markers" && !trace.customdata && !trace.error_y;
  return linear && plain && trace.meta?.role === "data" && trace.x.length >= MIN_POINTS;
}

/** The outermost points, which stay a trace so that the axes fit and pad the cloud as before. */
function outline(points) {
  const extreme = (axis, sign) =>
    points.reduce((best, point) => (sign * point[axis] > sign * best[axis] ? point : best));
  const corners = [extreme(0, -1), extreme(0, 1), extreme(1, -1), extreme(1, 1)];
  return { x: corners.map(([x]) => x), y: corners.map(([, y]) => y) };
}

export function mergeClouds({ data, layout }) {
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
export function removeStaleClouds(node) {
  const kept = node.layout.shapes?.length ?? 0;
  for (const shape of node.querySelectorAll(".shape-group")) {
    if (Number(shape.dataset.index) >= kept) shape.remove();
  }
}
