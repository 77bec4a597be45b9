"""The page's figures as plotly.py objects, for `Signal.plot`."""

import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any, cast, get_args

from more_itertools import chunked

from dipvet.errors import DipvetError
from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part
from dipvet.figures.difference_images import pixel_figures
from dipvet.figures.star import OVERVIEW, SearchedStar, SignalFigureName, StarFigureName
from dipvet.results.difference_images import CentroidAnalysis
from dipvet.results.signals import Analysis, drawn_by

# The pages' light theme.
_INK, _GREY, _BLUE, _AMBER = "#1a1f2b", "#98a0b0", "#2b57d4", "#c9781a"
_COLOURS = {"line": _INK, "binned": _INK, "warning": _AMBER, "other": _AMBER}
_COLOURS |= {"candidate": _BLUE, "false_positive": _AMBER}
_COLOURS |= dict.fromkeys(("model", "event", "harmonic"), _BLUE)
_ROW_PIXELS = 280
# Room for the axes' labels between plots, as fractions of the whole.
_GAP_X, _GAP_Y = 0.1, 0.11


def with_figures(analysis: Analysis) -> Analysis:
    """The same analysis, with signals that can draw themselves."""
    star = SearchedStar.of(analysis)
    signals = tuple(
        drawn_by(
            each, partial(_plot, star, centroids, analysis.figures.get(each.rank, {}), each.rank)
        )
        for each, centroids in zip_longest(analysis.signals, analysis.pictures)
    )
    return drawn_by(replace(analysis, signals=signals), partial(_plot_star, star))


def _plot_star(star: SearchedStar, name: StarFigureName) -> Any:
    if name not in (known := get_args(StarFigureName)):
        raise DipvetError(f"No figure of a star is called {name!r}. There are: {', '.join(known)}.")
    return shown([star.figure(name)])


def _plot(
    star: SearchedStar,
    centroids: CentroidAnalysis | None,
    assessed: dict[str, list[Figure]],
    rank: int,
    name: str | None,
    *,
    model: bool,
) -> Any:
    if name is not None and name not in (
        known := (*get_args(SignalFigureName), "pixels", *assessed)
    ):
        raise DipvetError(f"No figure is called {name!r}. There are: {', '.join(known)}.")
    if name in assessed:
        return shown(*chunked(assessed[name], 2))
    if name == "pixels":
        images = pixel_figures(centroids or CentroidAnalysis(obstacle="The star has no pixels."))
        return shown(list(images.values()))
    fold = star.fold(rank, view="model" if model else "evidence")
    names = OVERVIEW if name is None else ((cast(SignalFigureName, name),),)
    return shown(*([star.signal_figure(each, rank, fold) for each in row] for row in names))


def colour_of(role: str) -> str:
    return _COLOURS.get(role, _GREY)


def shown(*rows: Sequence[Figure]) -> Any:
    """As one `plotly.graph_objects.Figure`."""
    # Importing plotly takes a second, which a search that draws nothing should not pay.
    import plotly.graph_objects as go

    return go.Figure(_on_one_sheet([list(map(_coloured, deepcopy(row))) for row in rows]))


def _coloured(figure: Figure) -> Figure:
    for trace in figure["data"]:
        if trace["meta"]["role"] == "heat":
            continue
        colour = {"color": colour_of(trace["meta"]["role"])}
        for part in {"marker", "line"} | ({"error_y"} & trace.keys()):
            trace[part] = trace.get(part, {}) | colour
    return figure


def _on_one_sheet(rows: list[list[Figure]]) -> Figure:
    heights = [max(max(each["layout"]["meta"]["rows"] for each in row) / 2, 1) for row in rows]
    layout: Part = {"template": "simple_white", "showlegend": False, "font": {"size": 11}}
    layout |= {"height": 150 + _ROW_PIXELS * sum(heights), "annotations": [], "shapes": []}
    sheet: Figure = {"data": [], "layout": layout | {"margin": {"t": 40, "r": 20}}}
    for row, figures in enumerate(rows):
        bottom, top = _cell(len(rows) - 1 - row, len(rows), _GAP_Y * min(3 / len(rows), 1))
        for column, figure in enumerate(figures):
            _place(figure, sheet, {"x": _cell(column, len(figures), _GAP_X), "y": (bottom, top)})
    return sheet


def _cell(index: int, count: int, gap: float) -> tuple[float, float]:
    pitch = (1 + gap) / count
    return index * pitch, min((index + 1) * pitch - gap, 1)


def _place(figure: Figure, sheet: Figure, box: dict[str, tuple[float, float]]) -> None:
    """Add a figure to the sheet, with its axes numbered on from the sheet's and fitted to `box`."""
    layout = sheet["layout"]
    taken = {letter: sum(key.startswith(f"{letter}axis") for key in layout) for letter in "xy"}

    def renamed(reference: str) -> str:
        return re.sub(
            r"^([xy])(axis)?(\d*)",
            lambda m: f"{m[1]}{m[2] or ''}{canvas.suffix(taken[m[1]] + int(m[3] or 1))}",
            reference,
        )

    def moved(part: Part, **defaults: str) -> Part:
        references = defaults | {
            key: part[key] for key in (*defaults, "matches", "scaleanchor") if key in part
        }
        return part | {
            key: renamed(f"{key[0]} domain" if value == "paper" else value)
            for key, value in references.items()
        }

    for key, axis in figure["layout"].items():
        if key[1:5] == "axis":
            start, end = box[key[0]]
            domain = [start + fraction * (end - start) for fraction in axis.get("domain", (0, 1))]
            other = "y" if key[0] == "x" else "x"
            layout[renamed(key)] = moved(axis, anchor=other) | {"domain": domain}
    # An axis is drawn only if a trace is on it, and the reason for an empty plot needs its axes.
    traces = figure["data"] or [canvas.points("guide", [], [])]
    sheet["data"] += [moved(trace, xaxis="x", yaxis="y") for trace in traces]
    for kind in ("annotations", "shapes"):
        layout[kind] += [moved(each, xref="x", yref="y") for each in figure["layout"].get(kind, ())]
    title = canvas.corner_label(figure["layout"]["meta"]["title"])
    place = {"xref": "paper", "yref": "paper", "x": box["x"][0], "y": box["y"][1]}
    layout["annotations"].append(title | place | {"yanchor": "bottom", "font": {"size": 13}})
