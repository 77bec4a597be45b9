"""Flux against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, Role, values
from dipvet.figures.close_up import MODEL_CAPTION
from dipvet.figures.folding import Fold
from dipvet.figures.thinning import broken_line, thin_scatter
from dipvet.lightcurve import Floats, LightCurve
from dipvet.results.signals import OrderCurve, Series, Signal
from dipvet.transit.local_flux import locally_detrended

_MAX_POINTS = 4000
_MAX_EVENTS = 150
# A time axis skips a gap of this length, if that is also a quarter of all the data.
_MIN_SKIPPED_DAYS, _MAX_SEASONS, _MIN_SEASON_WIDTH = 20.0, 6, 0.1


def time_series(series: Series, signals: Sequence[Signal], fold: Fold | None = None) -> Figure:
    """The locally detrended flux, with the events of `fold` and of the other signals marked."""
    offset = _offset(series.time_bjd)
    flux_ppm = fold.all_ppm if fold else 1e6 * (locally_detrended(signals, series) - 1)
    others = fold.removed if fold else signals
    floor = np.array([-1.15 * each.depth_ppm for each in signals])
    inside = fold.in_transit if fold else np.zeros(flux_ppm.size, dtype=bool)
    deepest = np.percentile(flux_ppm[inside], [3]) if inside.any() else np.zeros(1)
    low, high = canvas.flux_range(flux_ppm, floor, deepest)
    inset = 0.04 * (high - low)
    low, high = low - inset, high + 2 * inset
    kept = thin_scatter(series.time_bjd, flux_ppm, _MAX_POINTS)
    data = [
        canvas.points("data", values(series.time_bjd[kept] - offset, 4), values(flux_ppm[kept], 0))
    ]
    other_times = [time for each in others for time in each.event_times_bjd]
    if other_times and len(other_times) <= _MAX_EVENTS:
        name = "Other signals" if fold else "Signals"
        data.append(_ticks("other", name, "diamond", np.array(other_times) - offset, high - inset))
    if fold:
        time, flux = series.time_bjd[inside] - offset, flux_ppm[inside]
        kept = thin_scatter(time, flux, 200)
        data.append(canvas.points("event", values(time[kept], 4), values(flux[kept], 0), size=4))
        numbers = np.unique(fold.event[inside])
        times = fold.ephemeris.epoch + numbers * fold.ephemeris.period - offset
        if times.size <= _MAX_EVENTS:
            data.append(_ticks("event", "Events", "triangle-up", times, low + inset))
    title = "Time series"
    caption = "Locally detrended flux: each window less a parabola through the data beside it."
    if fold and fold.view == "model":
        title, caption = f"{title} (model-dependent)", MODEL_CAPTION
    layout = {
        "xaxis": _time_axis(series.time_bjd),
        "yaxis": canvas.axis(canvas.FLUX_TITLE, range=[low, high]),
    }
    return _by_season(canvas.figure(title, caption, data, layout, time_offset_bjd=offset), series)


def decomposition(series: Series) -> Figure:
    offset = _offset(series.time_bjd)
    parts: list[tuple[str, Role, Floats]] = [
        ("Raw", "line", series.raw - 1),
        ("Systematics", "warning", series.systematics),
        ("Variability", "other", series.variability),
        ("Residual", "data", series.flux - 1),
    ]
    data = [
        _flux_line(role, series.time_bjd, 100 * part, offset, 4, "%") | canvas.row(number)
        for number, (_, role, part) in enumerate(parts, 1)
    ]
    y_axes = [canvas.axis(f"{name} (%)") for name, _, _ in parts]
    residual = 100 * (series.flux - 1)
    y_axes[-1]["range"] = canvas.flux_range(residual, np.nanpercentile(residual, [0.05]))
    figure = canvas.figure(
        "Raw flux in the model's parts",
        "The model splits the raw flux into the instrument's systematics, the star's variability "
        "and a residual, which keeps the fitted transits. A dip is suspect if it also shows in "
        "the systematics, or if the variability has a bump there that the raw flux lacks.",
        data,
        canvas.stacked(_time_axis(series.time_bjd), y_axes),
        rows=len(parts),
        time_offset_bjd=offset,
    )
    return _by_season(figure, series)


def stored_light_curve(curve: LightCurve) -> Figure:
    offset = _offset(curve.time_bjd)
    return canvas.figure(
        "Light curve as read",
        f"{curve.product}, {curve.field}, before any detrending by dipvet.",
        [_flux_line("line", curve.time_bjd, 100 * (curve.flux - 1), offset, 4, "%")],
        {"xaxis": _time_axis(curve.time_bjd), "yaxis": canvas.axis("Flux from the median (%)")},
        time_offset_bjd=offset,
    )


def order_curve(curve: OrderCurve, chosen: int) -> Figure:
    title = "Fourier order"
    if curve.order.size < 2:
        return canvas.empty(title, f"The order was set to {chosen}, so no others were tried.")
    order = np.argsort(curve.order)
    x, y = curve.order[order], curve.rms_ppm[order]
    ends = values([np.nanmin(y), np.nanmax(y)], 1)
    return canvas.figure(
        title,
        "What a Fourier series would leave of the flux without systematics, dips and flares. Too "
        "low an order leaves variability in; too high a one absorbs transits. The standard "
        "method fits a Gaussian process instead, and gives the equivalent order.",
        [
            canvas.line(
                "line",
                values(x, 0),
                values(y, 1),
                width=1.5,
                **canvas.hover("Order %{x}: %{y:,.0f} ppm"),
            ),
            canvas.line("event", [chosen, chosen], ends, width=2, name=f"Order used: {chosen}"),
        ],
        {
            "xaxis": canvas.axis("Fourier order (harmonics)"),
            "yaxis": canvas.log_axis("RMS of the residual (ppm)", y),
        },
    )


def _offset(time_bjd: Floats) -> int:
    """Taken off the times, since a full Julian date in float32 is good to six hours only."""
    return int(time_bjd.min() // 1000 * 1000)


def _time_axis(time_bjd: Floats) -> Part:
    offset, margin = _offset(time_bjd), 0.01 * float(np.ptp(time_bjd))
    ends = values([time_bjd.min() - offset - margin, time_bjd.max() - offset + margin], 4)
    return canvas.axis(f"BJD − {offset} (d)", range=ends)


def _seasons(time: Floats) -> list[tuple[float, float]]:
    """The first and last time of each part of the data, cut at the longest of the long gaps."""
    gaps = np.diff(time)
    observed = gaps[gaps < _MIN_SKIPPED_DAYS].sum()
    longest = np.sort(np.argsort(gaps)[-(_MAX_SEASONS - 1) :])
    cuts = longest[gaps[longest] > max(_MIN_SKIPPED_DAYS, observed / 4)]
    return [(float(part[0]), float(part[-1])) for part in np.split(time, cuts + 1)]


def _by_season(figure: Figure, series: Series) -> Figure:
    """The figure with a time axis for each season, side by side, and no room for the gaps."""
    seasons, layout = _seasons(series.time_bjd), figure["layout"]
    if len(seasons) == 1:
        return figure
    whole, offset = layout.pop("xaxis"), layout["meta"]["time_offset_bjd"]
    data: list[Part] = []
    spans = np.array([last - first for first, last in seasons])
    widths = np.maximum(spans / (spans.sum() or 1), _MIN_SEASON_WIDTH)
    edges = np.append(0, np.cumsum(widths)) / widths.sum()
    for number, (first, last) in enumerate(seasons, 1):
        margin, key = 0.02 * (last - first) + 0.01, canvas.suffix(number)
        low, high = first - offset - margin, last - offset + margin
        axis = {
            name: each
            for name, each in whole.items()
            if name != "title" or widths.argmax() == number - 1
        }
        layout[f"xaxis{key}"] = axis | {
            "range": values([low, high], 4),
            "domain": [
                float(edges[number - 1] + 0.012 * (number > 1)),
                min(float(edges[number]), 1),
            ],
            "anchor": whole.get("anchor", "y"),
            "nticks": round(8 * (edges[number] - edges[number - 1])) + 1,
            "tickangle": 0,
        }
        for trace in figure["data"]:
            kept = [
                (x, y)
                for x, y in zip(trace["x"], trace["y"], strict=True)
                if x is None or low <= x <= high
            ]
            own = {"x": [x for x, _ in kept], "y": [y for _, y in kept], "xaxis": f"x{key}"}
            is_listed = any(each.get("name") == trace.get("name") for each in data)
            data += (
                [trace | own | ({"showlegend": False} if is_listed else {})]
                if any(own["x"])
                else []
            )
    return {"data": data, "layout": layout}


def _flux_line(
    role: Role, time_bjd: Floats, flux: Floats, offset: int, decimals: int, unit: str
) -> Part:
    x, y = broken_line(time_bjd - offset, flux, _MAX_POINTS)
    options: dict[str, Any] = canvas.hover(f"%{{x:.3f}} d, %{{y:,}} {unit}")
    return canvas.line(role, values(x, 4), values(y, decimals), width=0.7, **options)


def _ticks(role: Role, name: str, symbol: str, times: Floats, level: float) -> Part:
    return canvas.points(
        role,
        values(times, 4),
        [level] * times.size,
        size=8 if role == "event" else 5,
        name=name,
        marker={"symbol": symbol},
    )
