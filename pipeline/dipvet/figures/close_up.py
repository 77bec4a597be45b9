"""What every close view of a dip shares: its window, its points, its bins and its model."""

import math

import numpy as np

from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, values
from dipvet.figures.folding import Fold
from dipvet.figures.thinning import bin_noise, binned, thin_scatter
from dipvet.lightcurve import Floats

MODEL_CAPTION = (
    "The variability was fitted together with this transit, which can create a dip that is not "
    "in the data."
)


def window_hours(fold: Fold) -> float:
    """How far a close view reaches to each side."""
    wanted = max(2.5 * fold.duration_hours, 5 * 24 * fold.series.exposure_days)
    return min(wanted, 24 * fold.local.reach, 12 * fold.ephemeris.period)


def in_window(fold: Fold, y: Floats) -> np.ndarray:
    return (np.abs(fold.hours) <= window_hours(fold)) & np.isfinite(y)


def bin_hours(fold: Fold, points_shown: int) -> float:
    """A sixth of the dip as exposed, or wider where that would leave under four points in a bin."""
    length = max(fold.duration_hours, 24 * float(np.median(fold.series.exposures)))
    four_points = 4 * 2 * window_hours(fold) / max(points_shown, 1)
    return min(max(length / 6, four_points), length / 2)


def hours_axis(fold: Fold, title: str | None = canvas.HOURS_TITLE) -> Part:
    reach = round(window_hours(fold), 3)
    return canvas.axis(title, range=[-reach, reach], tickangle=0)


def points_and_bins(
    fold: Fold,
    y: Floats,
    max_points: int,
    *,
    noise_sample: Floats | None = None,
    is_flux: bool = True,
) -> tuple[list[Part], Floats]:
    """Traces of the finite `y` in the window and of their bins, and the ends of the error bars.

    The errors include red noise: they are the scatter of equal bins out of transit in
    `noise_sample`, which is by default the flux at all other phases.
    """
    near = in_window(fold, y)
    hours, y = fold.hours[near], y[near]
    width, kept = bin_hours(fold, hours.size), thin_scatter(hours, y, max_points)
    noise_sample = fold.flux_ppm if noise_sample is None else noise_sample
    out_of_transit = ~fold.local.in_dip & ~fold.local.in_other
    x, means, errors = binned(
        hours, y, width, bin_noise(fold.hours[out_of_transit], noise_sample[out_of_transit], width)
    )
    if is_flux and fold.view == "evidence" and fold.local.depth:
        # The events may be noisier than other phases. No bin is known better than the whole depth.
        errors = np.fmax(errors, 1e6 * fold.local.depth[1])
    decimals = 0 if is_flux else 3
    bins = canvas.points(
        "binned",
        values(x, 3),
        values(means, decimals + 1),
        size=5,
        error_y=canvas.error_bars(errors, decimals + 1),
        **canvas.hover("%{x:.2f} h: %{y:,} ± %{error_y.array:,}"),
    )
    dots = canvas.points("data", values(hours[kept], 3), values(y[kept], decimals))
    errors = np.nan_to_num(errors)
    return [dots, bins], np.concatenate([means - errors, means + errors])


def model_line(fold: Fold, samples: int = 161) -> tuple[list[Part], Floats]:
    """No trace where the fold has no fitted model. Also gives the model's values."""
    if fold.signal is None:
        return [], np.zeros(1)
    hours = np.linspace(-window_hours(fold), window_hours(fold), samples)
    model = fold.model_ppm(hours)
    return [canvas.line("model", values(hours, 3), values(model, 1), width=1.5)], model


def zero_line(fold: Fold) -> Part:
    reach = round(window_hours(fold), 3)
    return canvas.line("guide", [-reach, reach], [0, 0])


def contacts(fold: Fold) -> list[Part]:
    """Shapes: dotted lines at the first and last contact."""
    return [
        {"name": "harmonic", "type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1}
        | {"line": {"width": 1, "dash": "dot"}}
        for x in (-fold.duration_hours / 2, fold.duration_hours / 2)
    ]


def depth_text(name: str, depth_ppm: float | None, error_ppm: float | str | None = None) -> str:
    """A label, rounded as the pages round it: to the second figure of the error."""
    if depth_ppm is None:
        return name
    error = float(error_ppm or 0)
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 8) if error > 0 else 0
    spread = f" ± {error:.{decimals}f}" if error > 0 else ""
    return f"{name}: {round(depth_ppm, decimals) + 0:.{decimals}f}{spread} ppm".replace("-", "−")


def trial_depth_text(fold: Fold, name: str, measured: tuple[float, float] | None) -> str | None:
    if measured is None or fold.view == "model":
        return None
    return depth_text(name, 1e6 * measured[0], 1e6 * measured[1])


def main_depth_text(fold: Fold) -> str:
    """The stored depth that belongs to this view. A trial period has none, and is measured."""
    if not (fold.is_fitted and fold.signal):
        return trial_depth_text(fold, "Local depth", fold.local.depth) or ""
    signal = fold.signal
    if not fold.is_whole:
        return trial_depth_text(fold, "Local depth", fold.local.depth) or ""
    if fold.view == "evidence" and signal.local_depth_ppm is not None:
        return depth_text("Local depth", signal.local_depth_ppm, signal.local_depth_err_ppm)
    return depth_text("Fitted depth", signal.depth_ppm, signal.depth_err_ppm)


def figure(
    fold: Fold, title: str, caption: str, data: list[Part], layout: Part, **meta: object
) -> Figure:
    """A figure of this fold, which names its detrending and what it leaves out."""
    if fold.removed:
        ranks = ", ".join(str(rank) for rank in sorted(each.rank for each in fold.removed))
        verb = "Left out" if fold.view == "evidence" else "Taken out"
        caption += f" {verb}: signal{'s' if len(fold.removed) > 1 else ''} {ranks}."
    if fold.view == "model":
        title, caption = f"{title} (model-dependent)", f"{MODEL_CAPTION} {caption}"
    return canvas.figure(title, caption, data, layout, view=fold.view, **meta)
