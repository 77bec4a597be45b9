"""Each transit on its own, and the centroid and background during the transits."""

import math

import numpy as np

from dipvet.figures import canvas, close_up
from dipvet.figures.canvas import Figure, Part, values
from dipvet.figures.folding import Fold
from dipvet.figures.thinning import binned, extremes, robust_scatter, thin_scatter
from dipvet.lightcurve import Floats
from dipvet.transit.local_flux import MIN_LEVEL

EVENTS_PER_PAGE = 24
_COLUMNS = 6
# More lines than this are a tangle in which none can be followed.
_MAX_RAW_EVENTS = 16


def each_event(fold: Fold, page: int = 1) -> Figure:
    """The depth of every event, and under it a page of them drawn singly on one scale."""
    title = "Each event"
    numbers = np.unique(fold.event[fold.in_transit])
    if not numbers.size:
        return canvas.empty(title, "No data lie in transit at this ephemeris.")
    pages = math.ceil(numbers.size / EVENTS_PER_PAGE)
    page = min(page, pages)
    shown = numbers[(page - 1) * EVENTS_PER_PAGE : page * EVENTS_PER_PAGE]
    near = close_up.in_window(fold, fold.event_ppm)
    hours, flux, event = fold.hours[near], fold.event_ppm[near], fold.event[near]
    model, curve = close_up.model_line(fold, samples=61)
    inside = flux[fold.in_transit[near]]
    low, high = canvas.flux_range(
        flux, curve, np.percentile(inside, [1]) if inside.size else inside
    )
    columns = min(_COLUMNS, shown.size if shown.size <= 4 else math.ceil(shown.size / 2))
    rows = math.ceil(shown.size / columns)
    grid_top = rows / (rows + 1.5)
    data = _depth_traces(fold, numbers)
    layout: Part = {
        "xaxis": canvas.axis("Cycle", anchor="y", tickformat="d", side="top")
        | ({"dtick": 1} if np.ptp(numbers) < 15 else {}),
        "yaxis": canvas.axis("Local depth (ppm)", domain=[grid_top + 0.04, 1], rangemode="tozero"),
        "annotations": [],
    }
    for place, number in enumerate(shown):
        key, (row, column) = place + 2, divmod(place, columns)
        x, y = hours[event == number], flux[event == number]
        kept = thin_scatter(x, y, 150)
        dots = canvas.points("binned", values(x[kept], 3), values(y[kept], 0), size=4)
        data += [part | canvas.panel(key) for part in (*model, dots)]
        is_lowest = place + columns >= shown.size
        layout[f"xaxis{key}"] = close_up.hours_axis(
            fold, "Time (h)" if row == rows - 1 else None
        ) | {
            "domain": [column / columns + 0.004, (column + 1) / columns - 0.004],
            "anchor": f"y{key}",
            "showticklabels": is_lowest,
        }
        layout[f"yaxis{key}"] = canvas.axis(
            canvas.FLUX_TITLE if column == 0 and row == (rows - 1) // 2 else None,
            domain=[grid_top * (rows - row - 1) / rows, grid_top * (rows - row - 0.06) / rows],
            anchor=f"x{key}",
            range=[low, high + 0.15 * (high - low)],
            showticklabels=column == 0,
            nticks=4,
        )
        layout["annotations"].append(canvas.corner_label(f"{number:.0f}", key, key))
    caption = (
        "A planet's transits are alike. A depth needs a baseline on both sides, and its error "
        "includes red noise. The lines are the fit."
    )
    if pages > 1:
        caption += f" Drawn singly: {shown.size} of {numbers.size} events, page {page} of {pages}."
    return close_up.figure(
        fold, title, caption, data, layout, rows=rows + 1, page=page, pages=pages
    )


def _depth_traces(fold: Fold, numbers: np.ndarray) -> list[Part]:
    events = fold.local.events
    kept = thin_scatter(events.cycles.astype(float), events.depths, 1000)
    depths = canvas.points(
        "binned",
        values(events.cycles[kept], 0),
        values(1e6 * events.depths[kept], 0),
        size=5,
        error_y=canvas.error_bars(1e6 * events.errors[kept], 0),
        **canvas.hover("Cycle %{x}: %{y:,} ± %{error_y.array:,} ppm"),
    )
    role: canvas.Role = "model" if fold.signal else "guide"
    level = [fold.signal.depth_ppm if fold.signal else 0] * 2
    return [canvas.line(role, values(numbers[[0, -1]] + [0.6, 1.4], 1), values(level, 1)), depths]


def raw_events(fold: Fold) -> Figure:
    """The events without detrending, so that the stellar variability shows beside the dip."""
    title = "Raw flux"
    numbers = np.unique(fold.event[fold.in_transit])
    near = close_up.in_window(fold, fold.hours) & np.isin(fold.event, numbers) & ~fold.in_removed
    if not near.any():
        return canvas.empty(title, "No data lie in transit here.")
    hours, inside = fold.hours[near], fold.in_transit[near]
    flux = 1e6 * fold.local.stellar[near] / max(np.median(fold.series.raw[near]), MIN_LEVEL)
    events = np.split(np.arange(hours.size), 1 + np.flatnonzero(np.diff(fold.event[near])))
    for members in events:
        outside = members[~inside[members]]
        flux[members] -= np.median(flux[outside if outside.size else members])
    picks = np.unique(np.linspace(0, len(events) - 1, _MAX_RAW_EVENTS).round().astype(int))
    kept = np.concatenate([events[pick][extremes(flux[events[pick]], 200)] for pick in picks])
    # A line ends with its event, and at a gap.
    steps = np.diff(hours[kept])
    usual = np.median(np.abs(steps)) if steps.size else 0
    breaks = 1 + np.flatnonzero((np.diff(fold.event[near][kept]) != 0) | (steps > 4 * usual))
    x, y = (np.insert(each[kept], breaks, np.nan) for each in (hours, flux))
    centres, means, _ = binned(hours, flux, close_up.bin_hours(fold, hours.size))
    return canvas.figure(
        title,
        f"Only systematics are removed. A thin line for each of {picks.size} of the "
        f"{len(events)} events, and the mean of all. The contacts are dotted.",
        [
            canvas.line("data", values(x, 3), values(y, 0)),
            canvas.line("binned", values(centres, 3), values(means, 0), width=1.3),
        ],
        {
            "xaxis": close_up.hours_axis(fold, "Time (h)") | {"nticks": 5},
            "yaxis": canvas.axis(canvas.FLUX_TITLE, range=canvas.flux_range(y, means)),
            "shapes": close_up.contacts(fold),
        },
    )


def centroid_and_background(fold: Fold) -> Figure:
    title = "Centroid and background"
    series = fold.series
    near = np.abs(fold.hours) <= close_up.window_hours(fold)
    # Products give the background in differing units, so it is shown against its own scatter.
    background = _subtract_baselines(fold, near, series.background)
    measured = {
        "Column (mpix)": 1000 * _subtract_baselines(fold, near, series.centroid_x),
        "Row (mpix)": 1000 * _subtract_baselines(fold, near, series.centroid_y),
        "Background (σ)": background / (robust_scatter(background) or 1),
    }
    measured = {name: y for name, y in measured.items() if np.isfinite(y).any()}
    if not measured:
        return canvas.empty(title, "This light curve has no centroid or background near a transit.")
    data: list[Part] = []
    y_axes = []
    for number, (name, y) in enumerate({canvas.FLUX_TITLE: fold.stacked_ppm, **measured}.items()):
        noise: Part = {"noise_sample": y, "is_flux": False} if number else {}
        parts, bars = close_up.points_and_bins(fold, y, 1000, **noise)
        data += [part | canvas.row(number + 1) for part in (close_up.zero_line(fold), *parts)]
        y_axes.append(canvas.axis(name, range=canvas.flux_range(y[near], bars)))
    return close_up.figure(
        fold,
        title,
        "Position in thousandths of a pixel with the pointing removed, and sky level, each less "
        "its trend around the event. A step between the dotted contacts points to another source.",
        data,
        canvas.stacked(close_up.hours_axis(fold), y_axes) | {"shapes": close_up.contacts(fold)},
        rows=len(y_axes),
    )


def _subtract_baselines(fold: Fold, near: np.ndarray, y: Floats) -> Floats:
    """Near transits, each event less the line between its two sides' medians; else NaN."""
    hours, event, y = fold.hours[near], fold.event[near], y[near]
    outside = ~fold.in_transit[near] & np.isfinite(y)
    level = np.full(y.size, np.nan)
    for members in np.split(np.arange(y.size), 1 + np.flatnonzero(np.diff(event))):
        usable = members[outside[members]]
        sides = [
            side for side in (usable[hours[usable] < 0], usable[hours[usable] > 0]) if side.size
        ]
        if len(sides) == 2:
            (x0, x1), (y0, y1) = ([np.median(each[side]) for side in sides] for each in (hours, y))
            level[members] = y0 + (y1 - y0) * (hours[members] - x0) / (x1 - x0)
        elif sides:
            level[members] = np.median(y[sides[0]])
    levelled = np.full(near.size, np.nan)
    levelled[near] = y - level
    return levelled
