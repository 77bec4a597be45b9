"""Find and vet transits in space photometry.

Example:
    import dipvet

    targets = dipvet.find_transits("k2-c13", jobs=2)
    print(targets)  # a table; a notebook shows it as HTML
    candidates = [s for t in targets for s in t.signals if s.verdict == "candidate"]

The names in `dipvet.__all__` are the public interface, and the modules below them may change.
`dipvet.__version__` is the release. Results are frozen dataclasses, so `dataclasses.asdict` makes
a dict of one. To cite dipvet and its method, see `CITATION.cff`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dipvet.analysis.interface import detrended_light_curve, find_transits, vet_ephemerides
    from dipvet.analysis.targets import Target
    from dipvet.errors import DipvetError
    from dipvet.observations import Companion
    from dipvet.results.fits import Fit, FitSettings
    from dipvet.results.follow_up import BestEphemeris, NightResult, VelocityResult
    from dipvet.results.signals import Analysis, Check, Signal
    from dipvet.results.surveys import Survey, SurveyDesign
    from dipvet.results.validation import Validation
    from dipvet.settings import Cuts, Settings, Thresholds
    from dipvet.simulate.survey import survey

__all__ = [
    "Analysis",
    "BestEphemeris",
    "Check",
    "Companion",
    "Cuts",
    "DipvetError",
    "Fit",
    "FitSettings",
    "NightResult",
    "Settings",
    "Signal",
    "Survey",
    "SurveyDesign",
    "Target",
    "Thresholds",
    "Validation",
    "VelocityResult",
    "detrended_light_curve",
    "find_transits",
    "survey",
    "vet_ephemerides",
]

_HOMES = (
    "errors",
    "settings",
    "observations",
    "results.fits",
    "results.follow_up",
    "results.validation",
    "results.signals",
    "results.surveys",
    "analysis.targets",
    "analysis.interface",
    "simulate.survey",
)


# Names load on first use: numba and astropy take a second to import, and `--help` needs neither.
def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("dipvet")
    if name in __all__:
        for home in _HOMES:
            if found := getattr(importlib.import_module(f"dipvet.{home}"), name, None):
                return found
    raise AttributeError(f"module 'dipvet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
