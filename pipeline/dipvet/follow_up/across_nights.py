"""What a signal's judged nights say together: of its depth by band, and of its neighbours."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from dipvet.astronomy.main_sequence import wavelength_of
from dipvet.follow_up.nights import MAX_AGREEMENT_SIGMA, MIN_FRACTION_OF_NEEDED
from dipvet.pixels.neighbours import Neighbour
from dipvet.results.follow_up import BandComparison, BandDepth, NightResult

# One band's depth may differ from another's by this fraction in a planet.
BAND_SCATTER = 0.06
# A night's star is a catalogue's within the first. Its aperture holds no star beyond the second.
SAME_STAR_ARCSEC, GROUND_APERTURE_ARCSEC = 2.5, 6.0


def compare_bands(results: Sequence[NightResult]) -> BandComparison | None:
    """A planet is as deep in every band. None unless two bands have a detection."""
    groups: dict[float | str, list[NightResult]] = {}
    for each in results:
        if each.outcome == "detected" and each.band:
            groups.setdefault(wavelength_of(each.band) or each.band, []).append(each)
    depths = []
    for _, own in sorted(groups.items(), key=lambda pair: str(pair[0])):
        weights = np.array([each.depth_err_ppm for each in own]) ** -2.0
        ppm = float(np.average(np.array([each.depth_ppm for each in own]), weights=weights))
        error = math.hypot(weights.sum() ** -0.5, BAND_SCATTER * ppm)
        depths.append(BandDepth(band=str(own[0].band), depth_ppm=ppm, depth_err_ppm=error))
    if len(depths) < 2:
        return None

    def sigma_of(pair: tuple[BandDepth, BandDepth]) -> float:
        return abs(pair[0].depth_ppm - pair[1].depth_ppm) / math.hypot(
            *(e.depth_err_ppm for e in pair)
        )

    one, other = pair = max(combinations(depths, 2), key=sigma_of)
    differs = sigma_of(pair) > MAX_AGREEMENT_SIGMA
    meaning = "a blend with a star of another colour" if differs else "what a planet gives"
    sentence = (
        f"Of {len(depths)} bands, {one.band} and {other.band} differ most in depth: by "
        f"{sigma_of(pair):.1f}σ, which is {meaning}."
    )
    return BandComparison(
        depths=tuple(depths), sigma=sigma_of(pair), differs=differs, sentence=sentence
    )


def with_nights(neighbours: Sequence[Neighbour], results: Sequence[NightResult]) -> list[Neighbour]:
    """A catalogue's neighbours, as the nights leave them. A dip on the target clears them all."""
    is_on_target = any(
        each.outcome == "detected" and (each.depth_ratio or 0) > MIN_FRACTION_OF_NEEDED
        for each in results
    )
    measured = [
        (np.array([star.east_arcsec, star.north_arcsec]), star.outcome)
        for each in results
        for star in each.neighbours
        if star.east_arcsec is not None
    ]

    def judged(star: Neighbour) -> Neighbour:
        place = np.array([star.east_arcsec, star.north_arcsec])
        outcomes = {
            outcome for at, outcome in measured if np.hypot(*(at - place)) < SAME_STAR_ARCSEC
        }
        if "eclipsed" in outcomes:
            return replace(star, standing="source", by_night="source")
        if star.standing == "too_faint":
            return star
        if not outcomes.isdisjoint(("cleared", "too_faint")):
            return replace(star, standing="cleared", by_night="cleared")
        is_resolved = is_on_target and star.separation_arcsec > GROUND_APERTURE_ARCSEC
        return replace(star, standing="cleared") if is_resolved else star

    return list(map(judged, neighbours))
