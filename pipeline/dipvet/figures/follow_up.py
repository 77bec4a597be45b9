"""The figures of an assessment: nights, contrast curves, velocities, and the rival scenarios."""

import math
from collections.abc import Sequence

import numpy as np

from dipvet.astronomy.orbits import keplerian
from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, Role
from dipvet.follow_up.nights import Panel
from dipvet.follow_up.velocity_model import PhasedVelocities
from dipvet.observations import Companion, ContrastCurve
from dipvet.results.follow_up import VelocityResult
from dipvet.transit.model import Transit
from dipvet.validation.probability import Weighed

_BIN_HOURS = 1 / 6
_MODEL_POINTS = 300
_ROLES: tuple[Role, ...] = ("binned", "other", "event")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")


def night(panel: Panel) -> Figure:
    zero = math.floor(panel.time_bjd[0] - 0.5) + 0.5
    hours, ppt = 24 * (panel.time_bjd - zero), 1000 * (panel.flux - 1)
    _, bins, counts = np.unique(hours // _BIN_HOURS, return_inverse=True, return_counts=True)
    means = [np.bincount(bins, each) / counts for each in (hours, ppt)]
    grid = np.linspace(panel.time_bjd[0] - 0.01, panel.time_bjd[-1] + 0.01, _MODEL_POINTS)

    def curve(role: Role, transit: Transit, name: str, dash: str) -> Part:
        model = (
            -1000 * transit.depth * transit.profile(grid, float(np.median(np.diff(panel.time_bjd))))
        )
        x, y = canvas.values(24 * (grid - zero), 4), canvas.values(model, 3)
        return canvas.line(role, x, y, 2, name=name, line={"dash": dash})

    data = [
        canvas.points("data", canvas.values(hours, 4), canvas.values(ppt, 3), 4),
        canvas.points(
            "binned", canvas.values(means[0], 4), canvas.values(means[1], 3), 6, name="10 min"
        ),
    ]
    caption = "The flux, with its baseline fitted to airmass and seeing."
    if panel.predicted_err < panel.predicted.period / 4:
        data.append(curve("other", panel.predicted, "Predicted", "dash"))
        caption += f" The prediction is good to ± {1440 * panel.predicted_err:.0f} min."
    else:
        caption += " The ephemeris was too old to predict a time."
    data += [curve("model", panel.fitted, "Fitted", "solid")] if panel.fitted else []
    axes = {
        "xaxis": canvas.axis(f"Time from BJD {zero:.1f} (h)"),
        "yaxis": canvas.axis(
            "Flux (ppt)", range=canvas.flux_range(ppt, *(np.array(each["y"]) for each in data[2:]))
        ),
    }
    return canvas.figure(panel.title, caption, data, axes)


def contrast(
    curves: Sequence[ContrastCurve], companions: Sequence[Companion], depth_ppm: float
) -> Figure:
    data = []
    for number, each in enumerate(curves):
        name = canvas.as_text(" ".join(filter(None, (each.telescope, each.band))) or each.source)
        x, y = canvas.values(each.separation_arcsec, 3), canvas.values(each.delta_mag, 2)
        dash = {"dash": ("solid", "dot", "dashdot")[number // len(_ROLES) % 3]}
        data.append(canvas.line(_ROLES[number % len(_ROLES)], x, y, 2, name=name, line=dash))
    if companions:
        x, y = (
            [getattr(each, name) for each in companions]
            for name in ("separation_arcsec", "delta_mag")
        )
        data.append(canvas.points("warning", x, y, 11, name="Companion", marker={"symbol": "star"}))
    widest = max(max(trace["x"]) for trace in data)
    faintest = round(-2.5 * math.log10(max(depth_ppm, 1) / 1e6), 2)
    data.append(
        canvas.line(
            "guide",
            [0, 1.05 * widest],
            [faintest] * 2,
            name="Too faint for the dip",
            line={"dash": "dash"},
        )
    )
    axes = {
        "xaxis": canvas.axis("Separation (″)"),
        "yaxis": canvas.axis("Contrast (mag)", autorange="reversed"),
    }
    caption = (
        "A star above a curve would have been seen. One below the dashed line, in the survey's "
        "band, could not cause the dip even if it vanished."
    )
    return canvas.figure("Imaging", caption, data, axes)


def velocities(result: VelocityResult, phased: PhasedVelocities) -> Figure:
    grid, amplitude = np.linspace(-0.5, 0.5, 401), result.semi_amplitude_ms
    parts = (each.median if each else 0 for each in (result.e_cos_omega, result.e_sin_omega))
    shape = keplerian(2 * np.pi * grid, *parts)

    def wave(role: Role, size: float, width: float, **options: object) -> Part:
        model = canvas.values(size * shape, 2)
        return canvas.line(role, canvas.values(grid, 4), model, width, **options)

    data = [
        wave("model", end, 1, line={"dash": "dot"}) for end in (amplitude.lower, amplitude.upper)
    ]
    data.append(wave("model", amplitude.median, 2, name=f"K = {amplitude} m/s"))
    for number, instrument in enumerate(result.instruments):
        own = phased.instrument == number
        data.append(
            canvas.points(
                _ROLES[number % 2],
                canvas.values(phased.phase[own], 4),
                canvas.values(phased.velocity_ms[own], 2),
                6,
                name=canvas.as_text(instrument.instrument),
                marker={"symbol": _SYMBOLS[number % len(_SYMBOLS)]},
                error_y=canvas.error_bars(phased.error_ms[own], 2),
            )
        )
    axes = {"xaxis": canvas.axis("Phase"), "yaxis": canvas.axis("Radial velocity (m/s)")}
    caption = (
        "Less the offsets and the star's other signals. Errors include the jitter, and the "
        "transit is at phase 0."
    )
    return canvas.figure("Radial velocities", caption, data, axes)


def rivals(weighed: Weighed) -> Figure:
    """Both sides of the fold are binned together, so each point is drawn twice."""
    fold = weighed.fold
    exposure = float(fold.exposures[np.argmin(fold.errors)])
    # The cadence that measures the dip best; another would be smeared differently.
    own = np.abs(np.log(fold.exposures / exposure)) < 0.7
    hours, ppm = (
        np.append(-24 * fold.offsets[own], 24 * fold.offsets[own]),
        np.tile(-1e6 * fold.lost[own], 2),
    )
    errors = canvas.error_bars(np.tile(1e6 * fold.errors[own], 2), 1)
    data = [
        canvas.points("data", canvas.values(hours, 4), canvas.values(ppm, 1), 5, error_y=errors)
    ]
    grid = np.linspace(hours.min(), hours.max(), _MODEL_POINTS)
    styles: tuple[tuple[Role, str], ...] = (("model", "solid"), ("other", "dash"), ("line", "dot"))
    for (role, dash), each in zip(styles, weighed.curves, strict=True):
        model = canvas.values(-1e6 * each.table.light_lost(each.cell, grid / 24, exposure), 1)
        name = canvas.as_text(
            f"{each.title}: {min(100 * each.share, 99.9):.3g}%"
            if each.share > 1e-4
            else f"{each.title}: under 0.01%"
        )
        data.append(
            canvas.line(role, canvas.values(grid, 4), model, 2, name=name, line={"dash": dash})
        )
    layout = {"xaxis": canvas.axis(canvas.HOURS_TITLE), "yaxis": canvas.axis(canvas.FLUX_TITLE)}
    caption = (
        "The likeliest dip of each, over the fold with its two sides averaged. A rival that "
        "fits may still be rare, or lack its secondary."
    )
    return canvas.figure("The planet and its best rivals", caption, data, layout)
