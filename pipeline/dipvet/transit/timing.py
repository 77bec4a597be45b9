"""Transits that wander: let each event take its own time, if the data call for that.

Each event's shift has a Gaussian prior of width σ. The likelihood of every event is integrated over
its shift, and the product is compared with that of a strict period. The integral pays for the
freedom, so noise gains nothing on average.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from dipvet.lightcurve import Floats
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel

# Trial shifts and priors, in durations. Less than the smallest σ hardly changes the fold.
SHIFTS = np.linspace(-0.8, 0.8, 33)
SPREADS = np.array([0.06, 0.12, 0.25])
# Log odds of 20,000 to one: about one star of a campaign would wander by chance.
MIN_LOG_ODDS = 10.0


def with_own_times(model: StarModel, key: int, cycles: np.ndarray, noise: float) -> Transit | None:
    """The transit with a shift for each of these `cycles`; None if a strict period does as well.

    `noise` is the real scatter of the events over what the noise model expects.
    """
    strict = replace(model.transit(key), shifts={})
    weighted = model.precision_times(model.data(key).values)
    event = np.searchsorted(cycles, strict.cycle(model.time)).clip(max=len(cycles) - 1)
    is_timed = cycles[event] == strict.cycle(model.time)

    def by_point(transit: Transit) -> Floats:
        dip = model.dip_of(transit)
        return -dip * (weighted + model.precision_times(dip) / 2) / noise**2

    def log_likelihoods(shift: float) -> Floats:
        terms = by_point(replace(strict, epoch=strict.epoch + shift * strict.duration))
        return np.bincount(event, terms * is_timed, len(cycles)).astype(float)

    likelihood = np.column_stack([log_likelihoods(shift) for shift in SHIFTS])
    priors = -((SHIFTS / SPREADS[:, None]) ** 2) / 2
    priors -= logsumexp(priors, axis=1, keepdims=True)
    evidence = [logsumexp(likelihood + prior, axis=1).sum() for prior in priors]
    if max(evidence) - likelihood[:, len(SHIFTS) // 2].sum() < MIN_LOG_ODDS:
        return None
    posterior = likelihood + priors[np.argmax(evidence)]
    peak = posterior.argmax(axis=1).clip(1, len(SHIFTS) - 2)
    below, top, above = (posterior[np.arange(len(peak)), peak + side] for side in (-1, 0, 1))
    vertex = np.clip((above - below) / np.maximum(2 * (2 * top - below - above), 1e-9), -1, 1)
    shifts = strict.duration * (SHIFTS[peak] + vertex * (SHIFTS[1] - SHIFTS[0]))
    # The mean period and epoch take what a straight line can.
    slope, level = np.polyfit(cycles, shifts, 1)
    timed = replace(
        strict,
        period=strict.period + float(slope),
        epoch=strict.epoch + float(level),
        shifts=dict(zip(cycles.tolist(), (shifts - level - slope * cycles).tolist(), strict=True)),
    )
    # The events were shifted all together. Under sines, which tie them, that tells nothing of each.
    return timed if np.sum(by_point(timed) - by_point(strict)) > MIN_LOG_ODDS else None
