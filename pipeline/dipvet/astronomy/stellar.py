"""A star's radius, mass and temperature: what each source says, and which value is used."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from dipvet.lightcurve import Estimate, Star

# Each parameter of a `Star`, and the field that holds its error.
ERRORS = {"radius_sun": "radius_err_sun", "mass_sun": "mass_err_sun", "teff_k": "teff_err_k"}
HEADER = "the light curve's header"
WORDS = {
    "radius_sun": ("radius", "R☉", ".3g"),
    "mass_sun": ("mass", "M☉", ".3g"),
    "teff_k": ("temperature", "K", ".0f"),
}
# Catalogues differ by about this fraction as a matter of course, whatever errors they state.
USUAL_SPREAD = {"radius_sun": 0.15, "mass_sun": 0.25, "teff_k": 0.06}


def with_estimates(star: Star, estimates: Iterable[Estimate]) -> Star:
    """The star with these estimates added to its own, and the best of each parameter in use."""
    known = {_identity(each): each for each in (*all_estimates(star), *estimates)}
    values: dict[str, Any] = {"estimates": tuple(known.values())}
    for name, error_name in ERRORS.items():
        rivals = [each for each in known.values() if each.parameter == name]
        # Of equals, the first header stands, and the last table or list.
        headers = [each for each in rivals if each.kind == "header"]
        if best := max([*headers, *reversed(rivals)], key=_standing, default=None):
            values |= {name: best.value, error_name: best.error}
    return replace(star, **values)


def all_estimates(star: Star) -> list[Estimate]:
    """Its estimates. A value that none of them explains was read with its light curve."""
    explained = {(each.parameter, each.value) for each in star.estimates}
    read = [
        Estimate(name, value, getattr(star, error_name), HEADER, "header")
        for name, error_name in ERRORS.items()
        if (value := getattr(star, name)) and (name, value) not in explained
    ]
    return [*read, *star.estimates]


def estimates_used(star: Star) -> list[Estimate]:
    """For each parameter that the star has, the estimate that gave it."""
    best_first = sorted(all_estimates(star), key=_standing, reverse=True)
    matches = (
        next((e for e in best_first if (e.parameter, e.value) == (name, getattr(star, name))), None)
        for name in ERRORS
    )
    return [each for each in matches if each]


def conflicts(star: Star) -> dict[str, str]:
    """A sentence for each parameter on which another source contradicts the value in use."""
    found = {}
    for used in estimates_used(star):
        if others := [each for each in all_estimates(star) if _contradicts(each, used)]:
            found[used.parameter] = (
                f"The star's {WORDS[used.parameter][0]} is taken as {_told(used)}, against "
                f"{' and '.join(map(_told, others))}."
            )
    return found


def _identity(estimate: Estimate) -> tuple[object, ...]:
    """What is typed replaces what was typed before. Any other source may give several values."""
    if estimate.kind == "typed":
        return estimate.parameter, estimate.kind
    return estimate.parameter, estimate.source, estimate.value


def _standing(estimate: Estimate) -> int:
    """Headers hold the input catalogue of their day, so a list that states an error beats them."""
    if estimate.kind == "list":
        return 2 if estimate.error and estimate.error < estimate.value else 0
    return {"header": 1, "table": 3, "typed": 4}[estimate.kind]


def _contradicts(other: Estimate, used: Estimate) -> bool:
    errors = 3 * math.hypot(other.error or 0, used.error or 0)
    allowed = max(errors, USUAL_SPREAD[used.parameter] * used.value)
    return other.parameter == used.parameter and abs(other.value - used.value) > allowed


def _told(estimate: Estimate) -> str:
    _, unit, form = WORDS[estimate.parameter]
    error = f" ± {estimate.error:{'.0f' if unit == 'K' else '.2g'}}" if estimate.error else ""
    return f"{estimate.value:{form}}{error} {unit} from {estimate.source}"


def log_sigma(star: Star, name: str) -> float:
    """The sigma of the logarithm of its radius, mass or temperature."""
    error, value = getattr(star, ERRORS[name]), getattr(star, name)
    return math.asinh(error / value) if error and value else USUAL_SPREAD[name]
