"""Infers the scale of a brightness column (flux, magnitudes, ppm, ...) and normalises it."""

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import robust_sigma
from dipvet.readers.metadata.photometry import Brightness, Mask, Scale
from dipvet.readers.options import ChoiceNeeded

_FRACTIONS = {"ppm": 1e-6, "ppt": 1e-3, "percent": 1e-2, "relative": 1.0}
SCALE_WORDS = {
    "flux": "flux",
    "mag": "magnitudes",
    "mmag": "millimagnitudes",
    "ppm": "ppm",
    "ppt": "parts per thousand",
    "percent": "per cent",
    "relative": "flux around zero",
}
_PLACEHOLDERS = (0, -99, -999, -9999, -99999)
# A column this close to 1 was normalised. Few differential magnitudes fall there by chance.
_NORMALISED_TOLERANCE = 0.02
_MAX_MAGNITUDE = 25  # magnitude
# Point-to-point scatter below which values are a fraction. From space, 0.005 could be 50 ppm in %.
_MAX_FRACTION_NOISE = {"space": 0.005, "ground": 0.02}
# In parts per thousand this would be 1% of noise; in ppm only Kepler's brightest stars have less.
_MIN_PPM_NOISE = 10
# No planet of a dwarf is deeper. Where the guessed unit gives more, the user is asked.
_MAX_INFERRED_DEPTH = 0.25
# `_excursion_sign` bins a series to this many points, and subtracts the median in such windows.
_BINNED_POINTS, _LEVEL_WINDOW = 2000, 150
# The extremes on one side must be this many times those on the other.
_MIN_ASYMMETRY = 1.8


def placeholder_mask(values: Floats, scale: Scale | None) -> Mask:
    """Marks numbers such as -999 and 99.99, which programs write for a missing value."""
    if scale == "mag":
        return np.abs(values) >= 90
    is_huge = np.abs(values) > 1e30
    if scale == "flux":
        return np.isin(values, _PLACEHOLDERS) | is_huge
    # On a scale that is unknown or lies around zero, they must stand apart from the rest.
    suspects = np.isin(values, (*_PLACEHOLDERS, 99, 99.99, 99.999))
    rest = values[np.isfinite(values) & ~suspects & ~is_huge]
    if not suspects.any() or rest.size < 0.1 * values.size:
        return is_huge
    low, high = np.percentile(rest, [1, 99])
    margin = 0 if scale is None and low > 0 else high - low
    is_outlier = (values < low - margin) | (values > high + (high - low))
    # Flux in per cent passes through 99 in a transit.
    return is_huge | (suspects & is_outlier & ((values <= 0) | (high < 50)))


def find_scale(time: Floats, values: Floats, brightness: Brightness) -> tuple[Scale, list[str]]:
    """The scale of values in time order, and notes on what was assumed.

    Raises `ChoiceNeeded` if more than one scale is credible.
    """
    if brightness.scale is not None:
        return brightness.scale, []
    name, median = brightness.column, float(np.median(values))
    is_around_zero = _lies_around_zero(values)
    points_up = (
        not brightness.has_flux_unit and 0 < median < _MAX_MAGNITUDE and _excursion_sign(values) > 0
    )
    is_normalised = abs(median - 1) < (robust_sigma(values) if points_up else _NORMALISED_TOLERANCE)
    # Only its dips can show that a column without a name is no magnitude.
    if (
        not brightness.is_named
        and not is_normalised
        and (median < _MAX_MAGNITUDE or is_around_zero)
    ):
        _rule_out_magnitudes(values, name, is_around_zero)
    if is_around_zero:
        return _scale_around_zero(time, values, brightness)
    if points_up and not (brightness.is_named and is_normalised):
        return "flux", [
            f"Assumed that {name!r} is flux, though its excursions point up, as a transit does "
            "in magnitudes. --columns mag= overrides this."
        ]
    if values.max() == 1 and values.min() < 0.1:
        return "flux", [
            f"Assumed that zero in {name!r} means no light. If it was stretched to run from 0 to "
            "1, as it seems, the depths mean nothing."
        ]
    return "flux", []


def _rule_out_magnitudes(values: Floats, name: str, is_around_zero: bool) -> None:
    """Raise `ChoiceNeeded` unless the dips or the scatter show that these are no magnitudes."""
    median, sign = float(np.median(values)), _excursion_sign(values)
    if sign < 0 and (is_around_zero or 0 < median < 2):
        return
    if sign == 0 and np.median(np.abs(np.diff(values))) > _MIN_PPM_NOISE:
        return
    hint = " Its excursions point up, as a transit does in magnitudes." if sign > 0 else ""
    choices = _choices(name) if is_around_zero else f"--columns flux={name} or mag={name}"
    raise ChoiceNeeded(
        f"Column {name!r} lies near {0 if is_around_zero else median:.3g} and could be flux or "
        f"magnitudes.{hint} Give {choices}."
    )


def _lies_around_zero(values: Floats) -> bool:
    """With its mean taken away, a deep transit can leave all the rest of the flux above zero."""
    low, high = np.percentile(values, [10, 90])
    below, above = -values[values < 0].sum(), values[values > 0].sum()
    is_balanced = np.count_nonzero(values < 0) >= 3 and 0.8 * below < above < 1.25 * below
    return bool(low < 0 < high or is_balanced)


def _scale_around_zero(
    time: Floats, values: Floats, brightness: Brightness
) -> tuple[Scale, list[str]]:
    name, noise = brightness.column, float(np.median(np.abs(np.diff(values))))
    deepest = -float(_median_of_three(values).min())
    # From the ground, noise of 0.01 per cent is out of reach; from space, it is usual.
    max_noise = _MAX_FRACTION_NOISE["space" if _is_from_space(time) else "ground"]
    scale: Scale
    if brightness.has_flux_unit:
        raise ChoiceNeeded(
            f"Column {name!r} is in a unit of flux but lies around zero, so the star's own level "
            "was subtracted and depths have no scale. Add the level back, or say that the unit "
            f"is another. Give {_choices(name)}."
        )
    if noise < max_noise and deepest < _MAX_INFERRED_DEPTH:
        scale = "relative"
    elif noise > _MIN_PPM_NOISE and 1e-6 * deepest < _MAX_INFERRED_DEPTH:
        scale = "ppm"
    else:
        raise ChoiceNeeded(
            f"Column {name!r} lies around zero, scatters by {noise:.2g} and dips by {deepest:.2g}, "
            "which leaves its unit open: a fraction, per cent, ppt, ppm or magnitudes. "
            f"Give {_choices(name)}."
        )
    return scale, [
        f"Assumed that {name!r} is {SCALE_WORDS[scale]}, as it scatters by {noise:.2g} about "
        "zero. --columns ppm=, ppt=, percent=, relative= or mag= overrides this. If it is counts "
        "less their mean, add that back, or the depths mean nothing."
    ]


def _choices(name: str) -> str:
    return f"--columns relative={name}, percent={name}, ppt={name}, ppm={name} or mag={name}"


def _is_from_space(time: Floats) -> bool:
    """Whether it runs without a gap for over a day, which no single site can do."""
    breaks = np.flatnonzero(np.diff(time) > 0.1)
    starts, ends = np.append(0, breaks + 1), np.append(breaks, len(time) - 1)
    return bool(np.max(time[ends] - time[starts]) > 1)


def _median_of_three(values: Floats) -> Floats:
    """A running median, which removes single-cadence outliers."""
    return np.median([values[:-2], values[1:-1], values[2:]], axis=0)


def _excursion_sign(values: Floats) -> int:
    """-1 if the largest sustained excursions point down, 1 if up, and 0 if neither dominate."""
    size = max(1, len(values) // _BINNED_POINTS)
    smooth = _median_of_three(values[: len(values) // size * size].reshape(-1, size).mean(axis=1))
    pieces = np.array_split(smooth, max(1, len(smooth) // _LEVEL_WINDOW))
    excursions = np.sort(np.concatenate([piece - np.median(piece) for piece in pieces]))
    count = max(3, len(excursions) // 100)
    down, up = -excursions[:count].mean(), excursions[-count:].mean()
    return int(up > _MIN_ASYMMETRY * down) - int(down > _MIN_ASYMMETRY * up)


def check_depths(flux: Floats, name: str, scale: Scale) -> None:
    """Refuse significantly negative flux, which means that the scale or zero point is wrong."""
    if flux.min() >= 0:
        return
    noise = float(np.median(np.abs(np.diff(flux))))
    below = _median_of_three(flux)[_median_of_three(flux) < -3 * noise]
    if len(below) >= max(4, len(flux) // 500):
        raise ChoiceNeeded(
            f"Read as {SCALE_WORDS[scale]}, column {name!r} dips by {1 - np.median(below):.0%}, "
            "more than all the light. Its unit is another, or too much background was subtracted. "
            f"Give {_choices(name)}."
        )


def relative_flux(
    values: Floats, errors: Floats | None, scale: Scale, name: str
) -> tuple[Floats, Floats | None]:
    """Flux over its median, and its error on the same scale."""
    median = float(np.median(values))
    slope: Floats | float = 1.0
    if scale in ("mag", "mmag"):
        dex = 0.4 if scale == "mag" else 0.0004
        values = 10 ** np.clip(dex * (median - values), -30, 30)
        slope = dex * np.log(10) * values
    elif scale != "flux":
        slope = _FRACTIONS[scale]
        # Some tables put the star at 100% or a million ppm, others at zero.
        values = values * slope + (0 if median * slope > 0.5 else 1)
    level = float(np.median(values))
    if level <= 0:
        raise ReadError(
            f"The median of {name} is {'negative' if level else 'zero'} ({median:.4g}), so depths "
            "cannot be measured. Too much background was probably subtracted, unless these are "
            "magnitudes or differences; --columns says so."
        )
    return values / level, None if errors is None else errors * slope / level
