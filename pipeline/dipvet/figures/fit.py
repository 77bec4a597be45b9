"""The figures of a limb-darkened fit: its band on the data, corner plot, O−C and river plot."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.characterise.likelihood import LONE_EVENT_DURATIONS, Orbits
from dipvet.figures import canvas, close_up
from dipvet.figures.canvas import Figure, Part, values
from dipvet.figures.folding import Fold
from dipvet.lightcurve import Floats
from dipvet.results.fits import QUANTITIES, BandFit, Fit, Swing, TransitTime
from dipvet.results.signals import Signal

_BAND_SAMPLES, _BAND_POINTS, _CLOUD_POINTS, _DATA_POINTS = 400, 161, 500, 1000
# Epoch and period are left out: they are Gaussian, and follow none of these.
_CORNER = {
    "radius_ratio": "Rp/R★",
    "impact": "b",
    "host_density": "ρ (ρ☉)",
    "duration_hours": "T14 (h)",
    "limb_u1": "u₁",
}

_MAX_ROWS, _COLUMNS = 200, 90


def fitted_ephemeris(signal: Signal, fit: Fit) -> Ephemeris:
    """The fit's linear ephemeris, counted from the signal's own first transit."""
    own = Ephemeris.of(signal)
    period = fit.period_days.median if fit.period_days else own.period
    cycles = own.cycle(np.array([fit.epoch_bjd.median]))[0]
    return replace(own, period=period, epoch=fit.epoch_bjd.median - cycles * period)


def fitted_fold(fold: Fold, signal: Signal, fit: Fit) -> Fold:
    """The signal's own fold, moved to the fit's ephemeris or to its adopted transit times."""
    times = signal.event_times_bjd if signal.timing and signal.timing.varies else ()
    return replace(
        fold, dips=replace(fold.dips, ephemeris=fitted_ephemeris(signal, fit), times=times)
    )


def in_band(samples: dict[str, Floats], band: BandFit | None) -> dict[str, Floats]:
    """Samples are of the main band. For another, they are moved to its medians."""
    names = ("limb_u1", "limb_u2", "dilution") if band else ()
    return samples | {
        n: samples[n] - np.median(samples[n]) + getattr(band, n).median for n in names
    }


def model_band(fold: Fold, fit: Fit, samples: dict[str, Floats]) -> Figure:
    title, flux = "Fit", fold.stacked_ppm
    near = close_up.in_window(fold, flux)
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
        close_up.window_hours(fold),
        1.25 * fit.duration_hours.upper + 48 * fold.series.exposure_days,
    )
    hours = np.linspace(-reach, reach, _BAND_POINTS)
    offsets = hours / 24 - (some["epoch_bjd"] - fit.epoch_bjd.median)[:, None]
    curves = -1e6 * orbits.light_lost(offsets, float(np.median(fold.series.exposures)))
    low, median, high = np.percentile(curves, [2.5, 50, 97.5], axis=0)
    data, bars = close_up.points_and_bins(fold, flux, _DATA_POINTS)
    residual = flux - np.interp(fold.hours, hours, median)
    below, residual_bars = close_up.points_and_bins(fold, residual, _DATA_POINTS)

    def band(level: Floats | float) -> Part:
        x, y = np.append(hours, hours[::-1]), np.append(low - level, (high - level)[::-1])
        return canvas.line("model", values(x, 3), values(y, 1), width=0, fill="toself")

    line = canvas.line("model", values(hours, 3), values(median, 1), width=1.5)
    lower_row = (band(median), close_up.zero_line(fold), *below)
    y_axes = [
        canvas.axis(canvas.FLUX_TITLE, range=canvas.flux_range(flux[near], bars, low)),
        canvas.axis(
            "Residual<br>(ppm)", range=canvas.flux_range(residual[near], residual_bars), nticks=3
        ),
    ]
    x_axis = canvas.axis(canvas.HOURS_TITLE, range=[-round(reach, 3), round(reach, 3)])
    caption = "Locally detrended flux. The band holds 95% of the posterior."
    return close_up.figure(
        fold,
        title,
        caption + " The TTVs are removed." * bool(fold.dips.times),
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


def o_minus_c(times: Sequence[TransitTime], linear: Ephemeris, swing: Swing | None) -> Figure:
    title = "O−C"
    if len(times) < 3:
        return canvas.empty(title, "Any two times lie on a line, so this needs three transits.")
    cycles, bjd, errors = np.array([(t.cycle, t.time_bjd, 1440 * t.error_days) for t in times]).T
    delays = 1440 * (bjd - linear.epoch - linear.period * cycles)
    zero = 100 * math.floor(bjd[0] / 100)
    data = [
        canvas.line("guide", values(bjd[[0, -1]] - zero, 3), [0, 0]),
        canvas.points(
            "binned",
            values(bjd - zero, 3),
            values(delays, 2),
            size=4,
            error_y=canvas.error_bars(errors, 2),
            customdata=values(cycles, 0),
            **canvas.hover("Cycle %{customdata}: %{y} ± %{error_y.array} min"),
        ),
    ]
    caption = "Each transit's measured time less the fit's linear ephemeris."
    if swing:
        along = np.linspace(bjd[0], bjd[-1], 400)
        at_events, curve = (
            swing.amplitude_minutes * np.cos(2 * np.pi * (t - swing.latest_bjd) / swing.period_days)
            for t in (bjd, along)
        )
        line = np.polyfit(bjd - zero, delays - at_events, 1, w=1 / errors)
        curve += np.polyval(line, along - zero)
        data.append(canvas.line("model", values(along - zero, 3), values(curve, 2), width=1.5))
        caption += " The line is the best sinusoid."
    capped = np.minimum(errors, 2 * np.median(errors))
    axes = {
        "xaxis": canvas.axis(f"Time (BJD − {zero})"),
        "yaxis": canvas.axis(
            "O−C (min)", range=canvas.flux_range(np.append(delays - capped, delays + capped))
        ),
    }
    return canvas.figure(title, caption, data, axes)


def river(fold: Fold) -> Figure:
    """A row for each event, about the linear ephemeris, so that TTVs show."""
    title, series = "River plot", fold.series
    hours = 24 * fold.ephemeris.offset(series.time_bjd)
    max_ttv = np.abs(hours - fold.hours).max()
    reach = min(close_up.window_hours(fold), 1.5 * fold.duration_hours) + max_ttv
    near = (np.abs(hours) <= reach) & np.isfinite(fold.event_ppm)
    if np.unique(fold.event[near]).size < 2:
        return canvas.empty(title, "This needs two transits.")
    hours, flux, event = hours[near], fold.event_ppm[near], fold.event[near]
    events_per_row = math.ceil((np.ptp(event) + 1) / _MAX_ROWS)
    row, width = (event - event.min()) // events_per_row, 2 * reach / _COLUMNS
    # Each point colours all the columns that its exposure covers, and no others.
    half = 12 * series.exposures[near]
    first, end = (np.rint((hours + side + reach) / width).astype(int) for side in (-half, half))
    first = np.clip(first, 0, _COLUMNS - 1)
    end = np.clip(end, first + 1, _COLUMNS)
    steps = np.zeros((2, row.max() + 1, _COLUMNS + 1))
    for layer, amount in zip(steps, (flux, np.ones(len(flux))), strict=True):
        np.add.at(layer, (row, first), amount)
        np.add.at(layer, (row, end), -amount)
    sums, counts = steps.cumsum(axis=2)[..., :-1]
    means = sums / np.where(counts > 0, counts, np.nan)
    low, high = np.nanpercentile(means, [2, 98])
    heat = {
        "type": "heatmap",
        "x": values(width * (np.arange(_COLUMNS) + 0.5) - reach, 3),
        "y": values(
            event.min() + events_per_row * np.arange(len(means)) + (events_per_row - 1) / 2, 1
        ),
        "z": [values(each, 0) for each in means],
        "zmin": float(low),
        "zmax": float(high),
        "colorscale": "Cividis",
        "colorbar": {"title": {"text": canvas.FLUX_TITLE, "side": "right"}, "thickness": 10}
        | {"outlinewidth": 0, "exponentformat": "none"},
        "hoverongaps": False,
        "meta": {"role": "heat"},
        **canvas.hover("Cycle %{y}, %{x:.2f} h: %{z:,} ppm"),
    }
    each = "Each transit" if events_per_row == 1 else f"Each {events_per_row} transits"
    axes = {
        "xaxis": canvas.axis("Time from the linear ephemeris (h)", showgrid=False),
        "yaxis": canvas.axis("Cycle", showgrid=False, tickformat="d")
        | ({"dtick": 1} if np.ptp(event) < 10 else {}),
    }
    caption = f"{each} in a row, as observed. A curved track shows transit timing variations."
    return close_up.figure(fold, title, caption, [heat], axes)
