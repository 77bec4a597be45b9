"""When each transit came: observed less calculated, and the flux itself event by event."""

import math
from collections.abc import Sequence

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.figures import canvas, dips
from dipvet.figures.canvas import Figure, values
from dipvet.figures.folding import Fold
from dipvet.results.fits import Swing, TransitTime

_MAX_ROWS, _COLUMNS = 200, 90
_NUMBER = "Transit number"


def observed_less_calculated(
    times: Sequence[TransitTime], strict: Ephemeris, swing: Swing | None
) -> Figure:
    title = "O−C"
    if len(times) < 3:
        return canvas.empty(title, "Any two times lie on a line, so this needs three transits.")
    cycles, bjd, errors = np.array([(t.cycle, t.time_bjd, 1440 * t.error_days) for t in times]).T
    late = 1440 * (bjd - strict.epoch - strict.period * cycles)
    zero = 100 * math.floor(bjd[0] / 100)
    data = [
        canvas.line("guide", values(bjd[[0, -1]] - zero, 3), [0, 0]),
        canvas.points(
            "binned",
            values(bjd - zero, 3),
            values(late, 2),
            size=4,
            error_y=canvas.error_bars(errors, 2),
            customdata=values(cycles + 1, 0),
            **canvas.hover("Transit %{customdata}: %{y} ± %{error_y.array} min"),
        ),
    ]
    caption = "Each transit's own time less the fit's strict period."
    if swing:
        along = np.linspace(bjd[0], bjd[-1], 400)
        at_events, curve = (
            swing.amplitude_minutes * np.cos(2 * np.pi * (t - swing.latest_bjd) / swing.period_days)
            for t in (bjd, along)
        )
        line = np.polyfit(bjd - zero, late - at_events, 1, w=1 / errors)
        curve += np.polyval(line, along - zero)
        data.append(canvas.line("model", values(along - zero, 3), values(curve, 2), width=1.5))
        caption += " The line is the best sinusoid."
    usual = np.minimum(errors, 2 * np.median(errors))
    axes = {
        "xaxis": canvas.axis(f"Time (BJD − {zero})"),
        "yaxis": canvas.axis(
            "O−C (min)", range=canvas.flux_range(np.append(late - usual, late + usual))
        ),
    }
    return canvas.figure(title, caption, data, axes)


def river(fold: Fold) -> Figure:
    """A row for each event, about the strict period, so that early and late ones show."""
    title, series = "River plot", fold.series
    hours = 24 * fold.ephemeris.offset(series.time_bjd)
    wander = np.abs(hours - fold.hours).max()
    reach = min(dips.window_hours(fold), 1.5 * fold.duration_hours) + wander
    near = (np.abs(hours) <= reach) & np.isfinite(fold.event_ppm)
    if np.unique(fold.event[near]).size < 2:
        return canvas.empty(title, "This needs two transits.")
    hours, flux, event = hours[near], fold.event_ppm[near], fold.event[near]
    together = math.ceil((np.ptp(event) + 1) / _MAX_ROWS)
    row, width = (event - event.min()) // together, 2 * reach / _COLUMNS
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
        "y": values(event.min() + 1 + together * np.arange(len(means)) + (together - 1) / 2, 1),
        "z": [values(each, 0) for each in means],
        "zmin": float(low),
        "zmax": float(high),
        "colorscale": "Cividis",
        "colorbar": {"title": {"text": canvas.FLUX_TITLE, "side": "right"}, "thickness": 10}
        | {"outlinewidth": 0, "exponentformat": "none"},
        "hoverongaps": False,
        "meta": {"role": "heat"},
        **canvas.hover("Transit %{y}, %{x:.2f} h: %{z:,} ppm"),
    }
    each = "Each transit" if together == 1 else f"Each {together} transits"
    axes = {
        "xaxis": canvas.axis("Time from the strict period (h)", showgrid=False),
        "yaxis": canvas.axis(_NUMBER, showgrid=False, tickformat="d")
        | ({"dtick": 1} if np.ptp(event) < 10 else {}),
    }
    caption = f"{each} in a row, as observed. A river that bends shows times that vary."
    return dips.figure(fold, title, caption, [heat], axes)
