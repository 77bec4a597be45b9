"""Transit timing variations (TTV): each event takes its own time, if the data call for that.

Each event's shift has a Gaussian prior of width σ. The product of the events' likelihoods, each
marginalised over its shift, is compared with the likelihood of a linear ephemeris. Marginalising
pays for the freedom, so noise gains nothing on average.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from dipvet.lightcurve import Floats
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel

# Trial shifts and priors, in durations. Less than the smallest σ hardly changes the fold.
SHIFTS = np.linspace(-0.8, 0.8, 33)
PRIOR_SIGMAS = np.array([0.06, 0.12, 0.25])
# Log odds of 20,000 to one: about one star of a campaign would show TTVs by chance.
MIN_LOG_ODDS = 10.0


def fit_transit_times(
    model: StarModel, key: int, cycles: np.ndarray, red_factor: float
) -> Transit | None:
    """The transit with a shift for each of these `cycles`; None if a linear ephemeris will do."""
    linear = model.transit(key)
    # Times that swing further than the trial shifts reach are refined from where they are.
    if max(map(abs, linear.shifts.values()), default=0) < SHIFTS[-1] * linear.duration:
        linear = replace(linear, shifts={})
    weighted = model.precision_times(model.data(key).values)
    event = np.searchsorted(cycles, linear.cycle(model.time)).clip(max=len(cycles) - 1)
    is_timed = cycles[event] == linear.cycle(model.time)

    def by_point(transit: Transit) -> Floats:
        dip = model.dip_of(transit)
        return -dip * (weighted + model.precision_times(dip) / 2) / red_factor**2

    def log_likelihoods(shift: float) -> Floats:
        terms = by_point(replace(linear, epoch=linear.epoch + shift * linear.duration))
        return np.bincount(event, terms * is_timed, len(cycles)).astype(float)

    likelihood = np.column_stack([log_likelihoods(shift) for shift in SHIFTS])
    priors = -((SHIFTS / PRIOR_SIGMAS[:, None]) ** 2) / 2
    priors -= logsumexp(priors, axis=1, keepdims=True)
    marginal = [logsumexp(likelihood + prior, axis=1).sum() for prior in priors]
    if max(marginal) - likelihood[:, len(SHIFTS) // 2].sum() < MIN_LOG_ODDS:
        return None
    posterior = likelihood + priors[np.argmax(marginal)]
    peak = posterior.argmax(axis=1).clip(1, len(SHIFTS) - 2)
    below, top, above = (posterior[np.arange(len(peak)), peak + side] for side in (-1, 0, 1))
    vertex = np.clip((above - below) / np.maximum(2 * (2 * top - below - above), 1e-9), -1, 1)
    shifts = linear.duration * (SHIFTS[peak] + vertex * (SHIFTS[1] - SHIFTS[0]))
    shifts += linear.times(cycles) - linear.epoch - linear.period * cycles
    # The mean period and epoch take what a straight line can.
    slope, level = np.polyfit(cycles, shifts, 1)
    timed = replace(
        linear,
        period=linear.period + float(slope),
        epoch=linear.epoch + float(level),
        shifts=dict(zip(cycles.tolist(), (shifts - level - slope * cycles).tolist(), strict=True)),
    )
    # The likelihoods above shift all events together, which misleads where sines couple them.
    return timed if np.sum(by_point(timed) - by_point(linear)) > MIN_LOG_ODDS else None
