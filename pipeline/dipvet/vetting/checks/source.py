"""Do the pixels put the dip on the target? `dipvet.pixels` measures; this only judges."""

import math
from dataclasses import replace

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, stored

OFFSET = Quantity("Offset from the target", "″", "at most")
LARGE_DEPTH = Quantity("Depth in the large aperture", "ppm", "at most")
# More pixels can only dilute a dip on the target. This allows for a sky that was misjudged.
MAX_DEEPENING = 2.0
# A dip passes only if it is placed: within this many pixels of the target, at this many sigma.
MAX_PLACED_PIXELS, PLACED_SIGMA = 1.0, 2.0
_DIRECTIONS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)


def judge(signal: Signal, limits: Thresholds) -> Finding:
    if "pixel_events" not in signal.evidence:
        return Finding(None, "The star has no pixels.")
    offset_finding, depths = _offset(signal, limits), _depths(signal, limits)
    if depths is None:
        return offset_finding
    # The apertures catch light from beyond the images, which has no place in them.
    decides = depths if depths.failed and offset_finding.failed is None else offset_finding
    return replace(decides, sentence=f"{offset_finding.sentence} {depths.sentence}")


def _offset(signal: Signal, limits: Thresholds) -> Finding:
    offset, error = signal.source_offset_arcsec, signal.source_offset_err_arcsec
    if offset is None or error is None:
        return Finding(None, str(signal.evidence["pixel_obstacle"]))
    limit, side = limits.max_source_sigma * error, "from"
    east, north = stored(signal, "pixel_source_east"), stored(signal, "pixel_source_north")
    if offset > limit and east is not None and north is not None:
        side = f"{_DIRECTIONS[round(math.degrees(math.atan2(east, north)) / 45) % 8]} of"
    sentence = f"The light is lost {offset:.1f}″ ± {error:.1f}″ {side} the target"
    sentence += (
        ", or further: it is off the images." if stored(signal, "pixel_source_beyond") else "."
    )
    reach = offset + PLACED_SIGMA * error
    if offset <= limit and reach > MAX_PLACED_PIXELS * (stored(signal, "pixel_arcsec") or math.inf):
        return Finding(
            None, f"{sentence} That leaves both the target and a star {reach:.0f}″ away."
        )
    return Finding(offset > limit, sentence, offset, limit, OFFSET)


def _depths(signal: Signal, limits: Thresholds) -> Finding | None:
    small, small_error, large, large_error = (
        stored(signal, f"pixel_{name}_ppm") for name in ("small", "small_err", "large", "large_err")
    )
    if small is None or small_error is None or large is None or large_error is None:
        return None
    error = math.hypot(MAX_DEEPENING * small_error, large_error)
    limit = MAX_DEEPENING * max(small, 0) + limits.max_source_sigma * error
    sentence = (
        f"The dip is {small:,.0f} ± {small_error:,.0f} ppm deep in a small aperture and "
        f"{large:,.0f} ± {large_error:,.0f} in a large one."
    )
    return Finding(large > limit, sentence, large, limit, LARGE_DEPTH)


TEST = AutomaticTest("source", "Source", "false_positive", judge)
