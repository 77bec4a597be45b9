"""A limb-darkened fit: its band on the data, and its samples against each other."""

from dataclasses import replace

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.characterise.orbit import LONE_EVENT_DURATIONS, Orbits
from dipvet.figures import canvas, dips
from dipvet.figures.canvas import Figure, Part, values
from dipvet.figures.folding import Fold
from dipvet.lightcurve import Floats
from dipvet.results.fits import QUANTITIES, Fit
from dipvet.results.signals import Signal

_BAND_SAMPLES, _BAND_POINTS, _CLOUD_POINTS, _DATA_POINTS = 400, 161, 500, 1000
# Epoch and period are left out: they are Gaussian, and follow none of these.
_CORNER = {
    "radius_ratio": "Rp/R★",
    "impact": "b",
    "stellar_density": "ρ (ρ☉)",
    "duration_hours": "T14 (h)",
    "limb_u1": "u₁",
}


def fitted_ephemeris(signal: Signal, fit: Fit) -> Ephemeris:
    """The fit's strict period, counted from the signal's own first transit."""
    own = Ephemeris.of(signal)
    period = fit.period_days.median if fit.period_days else own.period
    cycles = own.cycle(np.array([fit.epoch_bjd.median]))[0]
    return replace(own, period=period, epoch=fit.epoch_bjd.median - cycles * period)


def fitted_fold(fold: Fold, signal: Signal, fit: Fit) -> Fold:
    """The signal's own fold, moved to the fit's ephemeris or to its lined-up times."""
    times = signal.event_times_bjd if signal.timing and signal.timing.varies else ()
    return replace(
        fold, dips=replace(fold.dips, ephemeris=fitted_ephemeris(signal, fit), times=times)
    )


def model_band(fold: Fold, fit: Fit, samples: dict[str, Floats]) -> Figure:
    title, flux = "Fit", fold.stacked_ppm
    near = dips.in_window(fold, flux)
    if not near.any():
        return canvas.empty(title, "No data lie near this ephemeris.")
    some = {name: column[:_BAND_SAMPLES] for name, column in samples.items()}
    duration = some["duration_hours"] / 24
    orbits = Orbits(
        ratio=some["radius_ratio"],
        impact=some["impact"],
        duration=duration,
        period=some.get("period_days", LONE_EVENT_DURATIONS * duration),
        u1=some["limb_u1"],
        u2=some["limb_u2"],
        dilution=some["dilution"],
    )
    reach = min(
        dips.window_hours(fold), 1.25 * fit.duration_hours.upper + 48 * fold.series.exposure_days
    )
    hours = np.linspace(-reach, reach, _BAND_POINTS)
    offsets = hours / 24 - (some["epoch_bjd"] - fit.epoch_bjd.median)[:, None]
    curves = -1e6 * orbits.light_lost(offsets, float(np.median(fold.series.exposures)))
    low, median, high = np.percentile(curves, [2.5, 50, 97.5], axis=0)
    data, bars = dips.points_and_bins(fold, flux, _DATA_POINTS)
    residual = flux - np.interp(fold.hours, hours, median)
    below, residual_bars = dips.points_and_bins(fold, residual, _DATA_POINTS)

    def band(level: Floats | float) -> Part:
        x, y = np.append(hours, hours[::-1]), np.append(low - level, (high - level)[::-1])
        return canvas.line("model", values(x, 3), values(y, 1), width=0, fill="toself")

    line = canvas.line("model", values(hours, 3), values(median, 1), width=1.5)
    lower_row = (band(median), dips.zero_line(fold), *below)
    y_axes = [
        canvas.axis(canvas.FLUX_TITLE, range=canvas.flux_range(flux[near], bars, low)),
        canvas.axis(
            "Residual<br>(ppm)", range=canvas.flux_range(residual[near], residual_bars), nticks=3
        ),
    ]
    x_axis = canvas.axis(canvas.HOURS_TITLE, range=[-round(reach, 3), round(reach, 3)])
    caption = "Each event against its own flanks. The band holds 95% of the posterior."
    return dips.figure(
        fold,
        title,
        caption + " The events are lined up." * bool(fold.dips.times),
        [data[0], band(0), line, *data[1:], *(part | canvas.row(2) for part in lower_row)],
        canvas.stacked(x_axis, y_axes, heights=[3, 1]),
    )


def corner(fit: Fit, samples: dict[str, Floats]) -> Figure:
    names = [name for name in _CORNER if name in samples]
    ranges = {name: _range(samples[name]) for name in names}
    data: list[Part] = []
    layout: Part = {"shapes": []}
    cells = [(row, column) for row in range(len(names)) for column in range(row + 1)]
    for number, (row, column) in enumerate(cells, 1):
        across, up, key = names[column], names[row], canvas.suffix(number)
        is_lowest, is_labelled = row == len(names) - 1, column == 0 and row > 0
        layout[f"xaxis{key}"] = canvas.axis(
            _CORNER[across] if is_lowest else None,
            domain=_cell(column, len(names)),
            anchor=f"y{key}",
            range=ranges[across],
            showticklabels=is_lowest,
            nticks=4,
            showgrid=False,
        )
        layout[f"yaxis{key}"] = canvas.axis(
            _CORNER[up] if is_labelled else None,
            domain=_cell(len(names) - 1 - row, len(names)),
            anchor=f"x{key}",
            showticklabels=is_labelled,
            nticks=4,
            showgrid=False,
        ) | ({"rangemode": "tozero"} if row == column else {"range": ranges[up]})
        if row == column:
            data.append(_histogram(samples[up], ranges[up], up) | canvas.panel(number))
            layout["shapes"] += [
                {"name": "model", "type": "line", "xref": f"x{key}", "yref": f"y{key} domain"}
                | {"x0": x, "x1": x, "y0": 0, "y1": 1, "line": {"width": 1, "dash": "dot"}}
                for x in (getattr(fit, up).lower, getattr(fit, up).upper)
            ]
        else:
            x, y = (values(samples[name][:_CLOUD_POINTS], 6) for name in (across, up))
            data.append(canvas.points("data", x, y, size=2.5) | canvas.panel(number))
    caption = "Samples of each pair of quantities. The dotted lines hold 68%."
    return canvas.figure("Corner plot", caption, data, layout, rows=len(names))


def _range(column: Floats) -> list[float]:
    low, high = np.percentile(column, [0.3, 99.7])
    return [float(low - 0.04 * (high - low)), float(high + 0.04 * (high - low))]


def _cell(place: int, count: int) -> list[float]:
    return [place / count, (place + 0.9) / count]


def _histogram(column: Floats, limits: list[float], name: str) -> Part:
    counts, edges = np.histogram(column, 28, (limits[0], limits[1]))
    return canvas.line(
        "line",
        values((edges[1:] + edges[:-1]) / 2, 7),
        values(counts, 0),
        line={"shape": "hvh"},
        **canvas.hover(f"{QUANTITIES[name]['title']} %{{x:.4g}}: %{{y}} samples"),
    )
