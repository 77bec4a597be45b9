"""The parts that figures are built from.

Figures hold no colours. Each trace, shape and label names a role, which the page colours for its
light or dark theme; without that, Plotly's own colours apply.
"""

import html
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import TypedDict

from dipvet.lightcurve import Floats

Part = dict[str, Any]
Role = Literal[
    "data",
    "line",
    "binned",
    "model",
    "event",
    "harmonic",
    "warning",
    "other",
    "guide",
    "heat",
    "candidate",
    "false_positive",
    "false_alarm",
]

FLUX_TITLE = "Flux (ppm)"
HOURS_TITLE = "Time from mid-transit (h)"


class Figure(TypedDict):
    """A Plotly figure. `layout.meta` holds its title and caption as plain text."""

    data: list[Part]
    layout: Part


def values(numbers: ArrayLike, decimals: int) -> list[float | None]:
    """Rounded to what can be seen. None stands for what is not finite, and breaks a line."""
    rounded = np.round(np.asarray(numbers, dtype=float), decimals)
    listed: list[float | None] = rounded.tolist()
    for position in np.flatnonzero(~np.isfinite(rounded)):
        listed[position] = None
    return listed


def as_text(text: str) -> str:
    """Plotly reads labels as HTML, links included."""
    return html.escape(text, quote=False)


def trace(role: Role, mode: str, x: Sequence[Any], y: Sequence[Any], **options: Any) -> Part:
    hover = {} if "hovertemplate" in options else {"hoverinfo": "skip"}
    return {
        "type": "scatter",
        "mode": mode,
        "x": x,
        "y": y,
        "meta": {"role": role},
        "showlegend": "name" in options,
        **hover,
        **options,
    }


def points(role: Role, x: Sequence[Any], y: Sequence[Any], size: float = 3, **options: Any) -> Part:
    return trace(
        role, "markers", x, y, marker={"size": size, **options.pop("marker", {})}, **options
    )


def line(role: Role, x: Sequence[Any], y: Sequence[Any], width: float = 1, **options: Any) -> Part:
    return trace(role, "lines", x, y, line={"width": width, **options.pop("line", {})}, **options)


def error_bars(errors: ArrayLike, decimals: int) -> Part:
    return {"type": "data", "array": values(errors, decimals), "thickness": 1, "width": 0}


def hover(text: str) -> Part:
    return {"hovertemplate": f"{text}<extra></extra>"}


def axis(title: str | None, **options: Any) -> Part:
    titled = {"title": {"text": title, "standoff": 4}} if title else {}
    return {**titled, "automargin": True, "zeroline": False, "exponentformat": "none", **options}


def log_axis(title: str | None, numbers: ArrayLike, **options: Any) -> Part:
    """Ticks are written in full: Plotly's own lone 2 and 5 between decades mislead."""
    shown = np.asarray(numbers, dtype=float)
    shown = shown[np.isfinite(shown) & (shown > 0)]
    low, high = (np.log10(shown.min()), np.log10(shown.max())) if shown.size else (0, 1)
    if high - low < 0.7:
        return axis(title, type="log", tickformat="~g", **options)
    steps = (1, 2, 5) if high - low < 3 else (1, 3) if high - low < 4.5 else (1,)
    ticks = [step * 10.0**power for power in range(int(low) - 2, int(high) + 2) for step in steps]
    labels = [f"{tick:,.0f}" if tick >= 1 else f"{tick:g}" for tick in ticks]
    return axis(title, type="log", tickvals=ticks, ticktext=labels, **options)


def flux_range(flux: Floats, *must_show: Floats) -> list[float]:
    """Limits that a flare or an outlier cannot widen. A double click still shows all."""
    flux = flux[np.isfinite(flux)]
    ends = np.zeros(1)
    if flux.size:
        lowest, below, above, highest = np.percentile(flux, [0.5, 16, 84, 99])
        reach = 2.5 * (above - below)
        ends = np.array([max(lowest, below - reach), min(highest, above + reach)])
    shown = np.concatenate([ends, *must_show])
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    margin = 0.12 * (high - low) or 1.0
    return [round(low - margin, 4), round(high + margin, 4)]


def panel(number: int) -> Part:
    """Puts a trace on a panel. Panels count from 1."""
    return {"xaxis": f"x{suffix(number)}", "yaxis": f"y{suffix(number)}"}


def suffix(number: int) -> str:
    return "" if number == 1 else str(number)


def stacked(x_axis: Part, y_axes: Sequence[Part], heights: Sequence[float] | None = None) -> Part:
    """Layout of panels one above another, top first, on one x axis. Use `row` for the traces."""
    weights = np.asarray(heights or [1] * len(y_axes), dtype=float)
    edges = 1 - np.concatenate([[0], np.cumsum(weights)]) / weights.sum()
    layout = {"xaxis": {**x_axis, "anchor": f"y{suffix(len(y_axes))}"}}
    for number, y_axis in enumerate(y_axes, 1):
        bottom = 0.0 if number == len(y_axes) else float(edges[number]) + 0.03
        layout[f"yaxis{suffix(number)}"] = {**y_axis, "domain": [bottom, float(edges[number - 1])]}
    return layout


def row(number: int) -> Part:
    return {"yaxis": f"y{suffix(number)}"}


def corner_label(text: str, x_panel: int = 1, y_panel: int = 1) -> Part:
    return {
        "name": "line",
        "text": as_text(text),
        "xref": f"x{suffix(x_panel)} domain",
        "yref": f"y{suffix(y_panel)} domain",
        "x": 0.01,
        "y": 1,
        "xanchor": "left",
        "yanchor": "top",
        "showarrow": False,
    }


def figure(title: str, caption: str, data: Sequence[Part], layout: Part, **meta: Any) -> Figure:
    has_legend = any(part.get("showlegend") for part in data)
    common = {
        "margin": {"l": 56, "r": 10, "t": 22 if has_legend else 8, "b": 36},
        "showlegend": has_legend,
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        "hovermode": "closest",
        "meta": {"title": title, "caption": caption, "rows": 1, **meta},
    }
    return {"data": list(data), "layout": common | layout}


def empty(title: str, reason: str) -> Figure:
    hidden = {"visible": False}
    note = {"name": "guide", "text": as_text(reason), "showarrow": False}
    layout = {
        "xaxis": hidden,
        "yaxis": hidden,
        "annotations": [note | {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}],
    }
    return figure(title, reason, [], layout, empty=reason)
