"""A star's radius, mass and temperature as people see them, with errors, sources and conflicts."""

from dataclasses import asdict
from typing import Any

from pydantic import Field

from dipvet import lightcurve
from dipvet.astronomy.stellar import all_estimates, conflicts, estimates_used
from dipvet_server.services.shapes import Shape


class EstimateView(Shape):
    parameter: str = Field(description="`radius_sun`, `mass_sun` or `teff_k`.")
    value: float
    error: float | None
    source: str


class ParametersView(Shape):
    used: list[EstimateView]
    others: list[EstimateView] = Field(description="What the remaining sources say.")
    conflicts: dict[str, str] = Field(description="By parameter, where those contradict it.")


def view_parameters(star: lightcurve.Star) -> ParametersView:
    used = estimates_used(star)
    others = [each for each in all_estimates(star) if each not in used]
    return ParametersView.model_validate(
        {"used": used, "others": others, "conflicts": conflicts(star)}
    )


def record_of(star: lightcurve.Star) -> list[dict[str, Any]]:
    """What a result keeps of the values that it was judged with."""
    return [asdict(each) for each in estimates_used(star)]
