"""Where a fit must not be taken at its word."""

import numpy as np

from dipvet.characterise.parameters import LARGEST_RATIO, LATE, LOG_DEPTH, MIN_SHARE, LogPosterior
from dipvet.characterise.sampling import MAX_R_HAT, WANTED_SAMPLES, Draws
from dipvet.results.fits import FitReport, FitSettings

# With this share of the samples grazing, the upper end of a 68% interval is among them.
GRAZING_SHARE = 0.16
# The prior's limit matters if this share of the samples has come near it.
SHARE_AT_LIMIT = 0.01
_OF_SIZE = ("radius_ratio", "impact", "inclination_deg")
_OF_LENGTH = ("duration_hours", "stellar_density", "scaled_distance", "inclination_deg")


def report_on(draws: Draws, posterior: LogPosterior, settings: FitSettings) -> FitReport:
    orbits, first = posterior.orbits(draws.points), posterior.transit
    grazing = float(np.mean(orbits.impact > 1 - orbits.ratio))
    warnings: dict[str, str] = {}
    unbounded: list[str] = []
    if not draws.converged:
        warnings["convergence"] = (
            f"The sampler did not converge: {draws.independent} independent samples of the "
            f"{WANTED_SAMPLES} wanted, and R̂ = {draws.r_hat:.2f} where {MAX_R_HAT} is allowed. "
            "The intervals are rough. Compare another seed."
        )
    is_huge = np.mean(orbits.ratio > LARGEST_RATIO / 2) > SHARE_AT_LIMIT * grazing
    verb = "grazes" if grazing > 1 - GRAZING_SHARE else "may graze"
    grazes = f"The transit {verb} the star ({grazing:.0%} of the samples), so the radius"
    if grazing > GRAZING_SHARE and is_huge:
        unbounded += _OF_SIZE
        warnings["grazing"] = (
            f"{grazes} is unbounded: a larger body that passes further out fits as well, up to "
            "the prior's limit of the star's own size. Only its lower end means something."
        )
    elif grazing > GRAZING_SHARE:
        warnings["grazing"] = f"{grazes} is poorly known, and rests on the limb darkening."
    is_faint = draws.points[:, LOG_DEPTH] < np.log(3 * MIN_SHARE * first.depth)
    if is_faint.mean() > SHARE_AT_LIMIT:
        unbounded += ["radius_ratio", "depth_ppm"]
        warnings["weak"] = (
            "The depth is unbounded below: almost no dip fits as well. Only the upper ends of the "
            "depth and the radius mean something."
        )
    ends = np.abs(draws.points[:, LATE]) + orbits.duration / 2
    longest = min(posterior.likelihood.reach, float(orbits.period.min()) / 4)
    if np.mean(ends > 0.95 * longest) > SHARE_AT_LIMIT:
        unbounded += _OF_LENGTH
        warnings["duration"] = (
            "The duration is unbounded: it reaches the longest that was tried. The dip may be "
            "the star's own variation."
        )
    if first.is_single:
        unbounded = [name for name in unbounded if name not in _OF_LENGTH[1:]]
    return FitReport(
        converged=draws.converged,
        independent_samples=draws.independent,
        r_hat=draws.r_hat,
        grazing_share=grazing,
        unbounded=tuple(dict.fromkeys(unbounded)),
        warnings=warnings,
        assumptions=posterior.priors.in_words(),
        settings=settings,
    )
