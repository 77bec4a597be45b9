"""Which place in the images is the target's, and so how far from it a dip's source lies.

There are two answers. The star that the mean image shows is exact if it stands alone, but a
neighbour pulls it aside or replaces it. The header's position is free of that, but coarse, and
misses a star that has moved. So the light is trusted as far as the target's magnitude accounts for
it, and a dip is called off target only if no fair reading puts it on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.pixels.cameras import CAMERAS, star_images
from dipvet.pixels.differences import Difference
from dipvet.pixels.location import Filter, locate
from dipvet.results.difference_images import SourceOffset
from dipvet.settings import Thresholds

# The target's share of the star that is seen. Magnitudes predict a rate to about a quarter.
ALONE_SHARE, OUTSHONE_SHARE = 0.7, 0.35
# A source that could be this bright, beside a star that seems alone, may be one of a close pair.
MIN_OF_TARGET = 0.5
# Within the first a reading puts the source on the target, and beyond the second off it.
ON_SIGMA, OFF_SIGMA = 2.5, Thresholds.max_source_sigma
# The sky is uncertain by about this share of the brightest pixel of a star.
SKY_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class Reading:
    source: SourceOffset
    origins: Sequence[Floats]  # the target's place in each season
    least_error: float  # of those, in pixels
    # If the two answers differ and nothing decides: arcseconds from the header's position.
    rival_offset: float | None = None


def read_source(filters: Sequence[Filter]) -> Reading:
    """The seasons must be of one mission."""
    first = filters[0].season
    camera = CAMERAS[first.mission]

    def reading(origins: Sequence[Floats], least_error: float) -> Reading:
        return Reading(locate(filters, origins, least_error), origins, least_error)

    by_light = reading([each.star for each in filters], camera.least_error)
    if any(each.season.target is None for each in filters):
        return by_light
    share = _target_share(filters)
    is_alone, is_on = share is not None and share > ALONE_SHARE, by_light.source.sigma < ON_SIGMA
    if is_alone and (is_on or np.median([*map(_most_of_target, filters)]) < MIN_OF_TARGET):
        return by_light
    by_header = reading([np.array(each.season.target) for each in filters], camera.catalogue_error)
    # K2's catalogue is often a magnitude and some pixels out for the same nearby dwarf.
    if share is not None and share < OUTSHONE_SHARE and first.mission != "K2":
        return by_header
    if is_alone:
        return min(by_light, by_header, key=lambda each: each.source.sigma)
    if by_header.source.sigma < ON_SIGMA:
        return by_light if is_on else by_header
    if by_light.source.sigma < OFF_SIGMA < by_header.source.sigma:
        return replace(by_light, rival_offset=by_header.source.offset)
    return by_header


def starlight(season: Difference) -> Floats:
    """The mean image. Where too much sky was taken out, that is put back."""
    return season.mean - min(float(np.quantile(season.mean, 0.1)), 0)


def _expected_rate(season: Difference) -> float | None:
    if season.magnitude is None:
        return None
    return CAMERAS[season.mission].rate_at_tenth * 10 ** (-0.4 * (season.magnitude - 10))


def _target_share(filters: Sequence[Filter]) -> float | None:
    shares = [
        rate / max(each.star_rate, 1e-9)
        for each in filters
        if (rate := _expected_rate(each.season)) is not None
    ]
    return float(np.median(shares)) if shares else None


def _most_of_target(match: Filter) -> float:
    """How bright the source can be at most, over the star that is seen.

    No pixel can dim by a larger share than the source does. So its light in the aperture is at
    most the loss there, over the deepest pixel's depth.
    """
    season = match.season
    light, inside = starlight(season), season.aperture[season.live]
    deepest = np.max((season.loss - 3 * season.error) / (light + SKY_ERROR * light[inside].max()))
    loss = season.loss[inside].sum() + 2 * season.noises[..., inside].sum(axis=2).std(axis=1).max()
    seen = match.star_rate * star_images(match.star[None], match.width, season.aperture).sum()
    return float(loss / deepest / seen) if deepest > 0 and seen > 0 else np.inf
