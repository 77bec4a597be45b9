"""The page's figures as PDF and SVG for a journal, drawn by matplotlib, which needs no browser."""

import html
import io
import re
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from dipvet.figures.canvas import Figure, Part
from dipvet.figures.notebook import colour_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("pdf", "svg")
# One column of A&A and the AAS journals.
COLUMN_INCHES = 3.46
_PANEL_INCHES, _LEGEND_INCHES, _POINTS_PER_PIXEL = 2.3, 0.115, 0.5
# Inches beside the axes, for their labels: left, bottom, right and top.
_MARGINS = (0.7, 0.42, 0.08, 0.08)
_STYLE: Any = {
    "font.size": 7,
    "axes.linewidth": 0.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
}
# Journals refuse Type 3 fonts; and users' names are text, never mathematics.
_STYLE |= {"pdf.fonttype": 42, "text.parse_math": False, "axes.formatter.useoffset": False}
_DASHES = {"dot": ":", "dash": "--", "dashdot": "-."}
_MARKERS = {"star": "*", "triangle-up": "^", "square": "s", "diamond": "D", "x": "x"}
# matplotlib's style is one for the whole process.
_lock = threading.Lock()


def printed(figure: Figure, file_format: str, inches: float = COLUMN_INCHES) -> bytes:
    # Importing it takes half a second, which only those who print should pay.
    import matplotlib
    from matplotlib.figure import Figure as Sheet

    layout, file = figure["layout"], io.BytesIO()
    height = _PANEL_INCHES * max(min(layout["meta"]["rows"], 3) / 2, 1)
    legend = _LEGEND_INCHES * sum(bool(trace.get("showlegend")) for trace in figure["data"])
    height += legend
    left, bottom, right, top = np.add(_MARGINS, [0, 0, 0, legend]) / ([inches, height] * 2)
    if any(trace["type"] == "heatmap" for trace in figure["data"]):
        right += 0.6 / inches
    with _lock, matplotlib.rc_context(_STYLE):
        sheet, panels = Sheet((inches, height), dpi=130), {}

        def panel(x: str, y: str) -> "Axes":
            if (x, y) not in panels:
                across, up = (layout.get(f"{name[0]}axis{name[1:]}", {}) for name in (x, y))
                x0, x1 = left + (1 - left - right) * np.array(across.get("domain", (0, 1)))
                y0, y1 = bottom + (1 - bottom - top) * np.array(up.get("domain", (0, 1)))
                panels[x, y] = sheet.add_axes((x0, y0, x1 - x0, y1 - y0))
            return panels[x, y]

        for trace in figure["data"]:
            draw = _heat_map if trace["type"] == "heatmap" else _scatter
            draw(panel(trace.get("xaxis", "x"), trace.get("yaxis", "y")), trace)
        for (x, y), axes in panels.items():
            across, up = (layout.get(f"{name[0]}axis{name[1:]}", {}) for name in (x, y))
            _lay_out(axes, "x", across, is_labelled=across.get("anchor", "y") == y)
            _lay_out(axes, "y", up, is_labelled=up.get("anchor", "x") == x)
            if axes.get_legend_handles_labels()[1]:
                axes.legend(
                    fontsize=5.5,
                    frameon=False,
                    loc="lower right",
                    bbox_to_anchor=(1, 1),
                    borderpad=0,
                )
        for part in (*layout.get("shapes", ()), *layout.get("annotations", ())):
            names = (
                re.sub(" domain|paper", "", part.get(f"{each}ref", "")) or each for each in "xy"
            )
            _mark(panel(*names), part)
        # Without a date, the same figure gives the same file.
        sheet.savefig(
            file,
            format=file_format,
            metadata={"CreationDate" if file_format == "pdf" else "Date": None},
        )
    return file.getvalue()


def _plain(text: str) -> str:
    return html.unescape(re.sub("<[^>]*>", "", text.replace("<br>", "\n")))


def _scatter(axes: "Axes", trace: Part) -> None:
    x, y = (np.array(trace[name], float) for name in "xy")
    colour, line, marker = (
        colour_of(trace["meta"]["role"]),
        trace.get("line", {}),
        trace.get("marker", {}),
    )
    if trace.get("fill"):
        axes.fill(x, y, color=colour, alpha=0.3, lw=0)
        return
    axes.errorbar(
        x,
        y,
        np.array(trace["error_y"]["array"], float) if "error_y" in trace else None,
        color=colour,
        linestyle=_DASHES.get(line.get("dash"), "-") if "lines" in trace["mode"] else "",
        drawstyle="steps-mid" if line.get("shape") == "hvh" else "default",
        linewidth=_POINTS_PER_PIXEL * 1.3 * line.get("width", 1),
        marker=_MARKERS.get(marker.get("symbol"), "o") if "markers" in trace["mode"] else "",
        markersize=_POINTS_PER_PIXEL * np.max(marker.get("size", 3)),
        markeredgewidth=0,
        label=_plain(trace["name"]) if trace.get("showlegend") else None,
    )


def _heat_map(axes: "Axes", trace: Part) -> None:
    limits: Part = {"vmin": trace.get("zmin"), "vmax": trace.get("zmax")}
    cells = axes.pcolormesh(
        trace["x"], trace["y"], np.array(trace["z"], float), cmap="cividis", **limits
    )
    title = trace.get("colorbar", {}).get("title", {}).get("text", "")
    axes.figure.colorbar(cells, axes.inset_axes((1.02, 0, 0.03, 1)), label=_plain(title))


def _lay_out(axes: "Axes", letter: str, axis: Part, *, is_labelled: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    own, is_log = getattr(axes, f"{letter}axis"), axis.get("type") == "log"
    axes.set(**{f"{letter}scale": "log" if is_log else "linear"})
    limits = getattr(axes, f"get_{letter}lim")()
    if "range" in axis:
        limits = np.power(10.0, axis["range"]) if is_log else axis["range"]
    if "tickvals" in axis:
        own.set_ticks(
            axis["tickvals"], list(map(_plain, axis["ticktext"])) if "ticktext" in axis else None
        )
        own.set_ticks([], minor=True)
    elif not is_log:
        start, end = axis.get("domain", (0, 1))
        own.set_major_locator(
            MaxNLocator(
                max(round(6 * (end - start)), 2),
                min_n_ticks=1,
                prune="both" if letter == "x" and end - start < 0.5 else None,
            )
        )
    axes.set(**{f"{letter}lim": limits[::-1] if axis.get("autorange") == "reversed" else limits})
    if is_labelled:
        own.set_label_text(_plain(axis.get("title", {}).get("text", "")))
    own.set_tick_params(label1On=is_labelled and axis.get("showticklabels", True), width=0.5)


def _mark(axes: "Axes", part: Part) -> None:
    """A label, or a straight line. Each coordinate is of the data, or a fraction of the panel."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import blended_transform_factory

    frames = (
        axes.transAxes if re.search("domain|paper", part.get(f"{each}ref", "")) else axes.transData
        for each in "xy"
    )
    style: Any = {
        "transform": blended_transform_factory(*frames),
        "color": colour_of(part.get("name", "")),
    }
    if "text" in part:
        anchors = {
            "ha": part.get("xanchor", "center"),
            "va": part.get("yanchor", "center").replace("middle", "center"),
        }
        axes.text(part["x"], part["y"], _plain(part["text"]), fontsize=6, **anchors, **style)
    elif part["type"] == "line":
        ends = [part["x0"], part["x1"]], [part["y0"], part["y1"]]
        axes.add_artist(Line2D(*ends, linestyle=":", linewidth=0.6, **style))
