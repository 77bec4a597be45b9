"""A signal's depth in each data set, and its transit in each instrument."""

import math

import numpy as np

from dipvet.figures import canvas, close_up
from dipvet.figures.canvas import Figure, Part, values
from dipvet.figures.folding import Fold
from dipvet.results.signals import Signal

_COLUMNS, _MAX_INSTRUMENTS, _POINTS = 4, 12, 600


def depths_and_folds(signal: Signal, fold: Fold) -> Figure:
    title = "Depth by data set"
    if not signal.data_sets:
        return canvas.empty(title, "This needs transits in two sectors, seasons, nights or bands.")
    apart = fold.by_instrument()[:_MAX_INSTRUMENTS]
    apart = apart if len(apart) > 1 else []
    columns = min(len(apart), _COLUMNS)
    rows = math.ceil(len(apart) / _COLUMNS)
    grid_top = rows / (rows + 1.6)
    data, layout = _depths(signal)
    layout["yaxis"]["domain"], layout["annotations"] = [grid_top + 0.16 * bool(rows), 1], []
    for place, (name, own) in enumerate(apart):
        key, (row, column) = place + 2, divmod(place, columns)
        parts, bars = close_up.points_and_bins(own, own.stacked_ppm, _POINTS)
        model, curve = close_up.model_line(own)
        data += [part | canvas.panel(key) for part in (*parts, *model)]
        low, high = canvas.flux_range(
            own.stacked_ppm[close_up.in_window(own, own.stacked_ppm)], bars, curve
        )
        layout[f"xaxis{key}"] = close_up.hours_axis(
            own, "Time (h)" if row == rows - 1 else None
        ) | {
            "domain": [column / columns + 0.045 * (column > 0), (column + 1) / columns - 0.005],
            "anchor": f"y{key}",
            "nticks": 5,
        }
        layout[f"yaxis{key}"] = canvas.axis(
            canvas.FLUX_TITLE if column == 0 else None,
            domain=[grid_top * (rows - row - 1) / rows, grid_top * (rows - row - 0.15) / rows],
            anchor=f"x{key}",
            range=[low, high + 0.2 * (high - low)],
            nticks=4,
        )
        layout["annotations"].append(canvas.corner_label(name, key, key))
    caption = (
        "A blend's depth changes with the aperture and the band. The thick bars are the fit's "
        "errors; the thin ones add what crowding and limb darkening allow."
    )
    if apart:
        caption += " Below, each instrument's locally detrended flux, with the fit to all."
    return canvas.figure(title, caption, data, layout, rows=2 * rows + 2, view=fold.view)


def _depths(signal: Signal) -> tuple[list[Part], Part]:
    sets, places = signal.data_sets, list(range(len(signal.data_sets)))
    depths, errors, scatter = np.array([(s.depth_ppm, s.depth_err_ppm, s.scatter) for s in sets]).T
    allowed = np.hypot(errors, scatter * signal.depth_ppm)
    names = [canvas.as_text(each.title) for each in sets]
    data = [
        canvas.line("model", [-0.5, len(sets) - 0.5], values([signal.depth_ppm] * 2, 1)),
        canvas.points("guide", places, values(depths, 1), error_y=canvas.error_bars(allowed, 1)),
        canvas.points(
            "binned",
            places,
            values(depths, 1),
            size=7,
            error_y=canvas.error_bars(errors, 1) | {"thickness": 3},
            text=[f"{name}, events: {each.events}" for name, each in zip(names, sets, strict=True)],
            **canvas.hover("%{text}<br>%{y:,.0f} ± %{error_y.array:,.0f} ppm"),
        ),
    ]
    return data, {
        "xaxis": canvas.axis(None, tickvals=places, ticktext=names, anchor="y", showgrid=False),
        "yaxis": canvas.axis("Depth (ppm)", rangemode="tozero"),
    }
