"""The light that each pixel loses in one season's transits, and images of what noise makes.

Around each event, with x the time from it and p(x) a dip of unit depth, every pixel is fitted by

    light = a + b·x + c·x² − loss · p(x),

and the events' losses are averaged by their inverse variances. Jitter and variable stars make the
noise of neighbouring pixels alike, so it is kept as whole images. They come from three sources,
since each is blind to something: the residuals of single cadences, the scatter of the events,
and the same measurement at other phases.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dipvet.lightcurve import Floats, Mission
from dipvet.pixels.cameras import Mask, to_sky
from dipvet.pixels.steadying import Steady
from dipvet.transit.baselines import MIN_BASELINE_POINTS, MIN_POINTS_PER_SIDE, MIN_PROFILE_SQUARED
from dipvet.transit.local_flux import Dips

# Each flank is this many widths of the dip long, and holds at least this many exposures.
FLANK_WIDTHS, FLANK_EXPOSURES = 2.0, 5
# So many other phases give the noise to 15%, and so many draws from each source add 5% to that.
OTHER_PHASES, DRAWS = 24, 200
# A pixel's fold has this many bins, over this many widths of the dip.
FOLD_BINS, FOLD_WIDTHS = 15, 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Difference:
    """Arrays run over the `live` pixels, in e⁻/s. The rest is as in `Pixels`."""

    field: str
    mission: Mission
    live: Mask
    aperture: Mask
    to_sky: Floats
    is_oriented: bool
    target: tuple[float, float] | None
    magnitude: float | None
    has_pointing: bool
    events: int
    mean: Floats  # beside the transits
    loss: Floats
    noises: Floats  # (source, draw, pixel): what noise may have added to `loss`
    fold_hours: Floats
    folds: Floats  # (bin, pixel), less the baselines; NaN in an empty bin

    @property
    def error(self) -> Floats:
        return self.noises.std(axis=1).max(axis=0)

    def image(self, values: Floats) -> Floats:
        image = np.full(self.live.shape, np.nan)
        image[self.live] = values
        return image


@dataclass(frozen=True, eq=False)
class _Events:
    rows: np.ndarray  # of the cadences used
    event: np.ndarray  # for each of them
    shape: Floats  # p, likewise
    influence: Floats  # on its event's loss, likewise
    residuals: Floats
    levels: Floats  # (event, pixel)
    losses: Floats
    weights: Floats

    @property
    def shares(self) -> Floats:
        return self.weights / self.weights.sum()


def difference(season: Steady, dips: Dips, others: Sequence[Dips]) -> Difference | None:
    """None if no event has both its flanks in this season. `others` are left out."""
    clear = np.ones(len(season.time), bool)
    for other in others:
        clear &= ~_touched(season, other)
    if (events := _fit_events(season, dips, clear)) is None:
        return None
    shares, pixels = events.shares, season.pixels
    loss = shares @ events.losses
    elsewhere = [np.zeros_like(loss)]
    clear &= ~_touched(season, dips)
    for phase in (np.arange(OTHER_PHASES) + 0.5) / OTHER_PHASES - 0.5:
        if blank := _fit_events(season, dips.at_phase(phase), clear):
            scale = np.sqrt(blank.weights.sum() / events.weights.sum())
            elsewhere.append(scale * blank.shares @ blank.losses)
    # The fit has taken four degrees of freedom from each event, and the mean one from the events.
    freedom = 1 - 4 * len(shares) / len(events.rows)
    sources = (
        events.residuals * (events.influence * shares[events.event])[:, None] / np.sqrt(freedom),
        (events.losses - loss) * (shares / np.sqrt(np.maximum(1 - shares, 0.01)))[:, None],
        np.array(elsewhere) / np.sqrt(max(len(elsewhere) - 1, 1)),
    )
    # Seeded by the season, so that results repeat and yet the seasons' draws are independent.
    rng = np.random.default_rng(int(abs(season.time[0])))
    hours, folds = _folded(season, dips, events)
    return Difference(
        field=pixels.field,
        mission=pixels.mission,
        live=season.live,
        aperture=pixels.aperture,
        to_sky=to_sky(pixels),
        is_oriented=pixels.to_sky is not None,
        target=pixels.target,
        magnitude=pixels.magnitude,
        has_pointing=pixels.pointing is not None,
        events=len(shares),
        mean=shares @ events.levels,
        loss=loss,
        noises=np.array(
            [rng.standard_normal((DRAWS, len(each))) @ each for each in sources], np.float32
        ),
        fold_hours=hours,
        folds=folds,
    )


def _touched(season: Steady, dips: Dips) -> Mask:
    return np.abs(dips.offset(season.time)) < dips.width(season.exposures) / 2


def _fit_events(season: Steady, dips: Dips, clear: Mask) -> _Events | None:
    exposure = float(np.median(season.exposures))
    half = float(dips.width(exposure)) / 2
    reach = half + max(2 * half * FLANK_WIDTHS, FLANK_EXPOSURES * exposure)
    offset = dips.offset(season.time)
    rows = np.flatnonzero(clear & (np.abs(offset) <= reach))
    shape = dips.profile.at(offset[rows], season.exposures[rows])
    _, event = np.unique(dips.ephemeris.cycle(season.time[rows]), return_inverse=True)
    before, after = (np.bincount(event, side * offset[rows] >= half) for side in (-1, 1))
    deepest = dips.profile.at(np.zeros(1), np.array([exposure]))[0]
    is_whole = (np.minimum(before, after) >= MIN_POINTS_PER_SIDE) & (
        before + after >= MIN_BASELINE_POINTS
    )
    is_whole &= np.bincount(event, shape**2) > MIN_PROFILE_SQUARED * deepest**2
    if not is_whole.any():
        return None
    kept = is_whole[event]
    rows, shape, event = rows[kept], shape[kept], event[kept]
    _, starts, event, counts = np.unique(
        event, return_index=True, return_inverse=True, return_counts=True
    )
    x, light = offset[rows] / reach, season.light[rows]
    terms = np.column_stack([np.ones(len(x)), x, x**2, -shape])
    inverse = np.linalg.pinv(np.add.reduceat(terms[:, :, None] * terms[:, None], starts))
    influences = np.einsum("nij,nj->in", inverse[event], terms)
    fitted = [np.add.reduceat(each[:, None] * light, starts) for each in influences]
    for term, values in zip(terms.T, fitted, strict=True):
        light -= term[:, None] * values[event]
    # An event in stray light or bad pointing is rougher than the season, and counts for less.
    roughness = np.bincount(event, np.mean((light / season.noise) ** 2, axis=1)) / (counts - 4)
    weights = 1 / (inverse[:, 3, 3] * np.maximum(roughness, 1))
    return _Events(rows, event, shape, influences[3], light, fitted[0], fitted[3], weights)


def _folded(season: Steady, dips: Dips, events: _Events) -> tuple[Floats, Floats]:
    reach = FOLD_WIDTHS * float(dips.width(float(np.median(season.exposures)))) / 2
    edges = np.linspace(-reach, reach, FOLD_BINS + 1)
    members = np.digitize(dips.offset(season.time[events.rows]), edges) - 1
    weights = (members == np.arange(FOLD_BINS)[:, None]) * events.shares[events.event]
    light = events.residuals - events.shape[:, None] * events.losses[events.event]
    totals = weights.sum(axis=1, keepdims=True)
    return 12 * (edges[1:] + edges[:-1]), weights @ light / np.where(totals > 0, totals, np.nan)
