"""Try proposed dips, each in a copy of the star's model whose noise is learnt again without it.

A planet that had been taken for variability now stands out; variability that had been taken for a
planet is learnt once more, and leaves the dip nothing. Learning is most of a star's cost, so a dip
is given up as soon as it cannot be a planet.
"""

import numpy as np

from dipvet.analysis.proposals import Proposal, are_alike_in_length, noise_level
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.search.significance import log_odds
from dipvet.transit.model import Transit
from dipvet.transit.star_model import DURATION_OVER_BOX, StarModel
from dipvet.vetting.events import events_of

# A fit that leaves more noise than this many times the expected has explained nothing.
MAX_RED_FACTOR = 3.0
# Outliers may have taken the rest of a dip's weight, and its depth still be measured fairly.
MIN_KEPT_WEIGHT = 0.8
# A planet's depth falls this far short of the truth once in 700 times.
REFUTING_SIGMA = 3.0
# So few events hardly shape a star's spectrum, and are mostly glitches.
MAX_RARE_EVENTS = 7
# A dip that shrinks to this share of what a stiff view showed was the star's variability.
MIN_KEPT_DEPTH = 0.3


def best_fitted(
    model: StarModel, proposed: list[Proposal]
) -> tuple[tuple[StarModel, int, Proposal] | None, list[Proposal]]:
    """The most credible proposal, with its model and key; and those that came to nothing."""
    best, best_odds, dismissed = None, -np.inf, []
    fitted: list[tuple[Transit, float]] = []
    for proposal in sorted(proposed, key=lambda each: -each.score):
        if not proposal.is_significant or any(_adds_nothing(proposal, *each) for each in fitted):
            continue
        trial = model.copy()
        key = trial.add(proposal.box, proposal.seen_in)
        if not _survives(trial, key, proposal):
            dismissed.append(proposal)
            continue
        transit, events = trial.transit(key), events_of(trial, key)
        box = Ephemeris(transit.period, transit.epoch, transit.duration / DURATION_OVER_BOX)
        fitted.append((transit, events.score))
        if (odds := log_odds(events.score, box)) > best_odds:
            best, best_odds = (trial, key, proposal), odds
    return best, dismissed


def _survives(trial: StarModel, key: int, proposal: Proposal) -> bool:
    """Reconstructs the star with the dip, as far as it takes to tell."""
    if proposal.seen_in and not proposal.is_steady_wave and _is_refuted(trial, key):
        return False
    least_depth = MIN_KEPT_DEPTH * trial.transit(key).depth if proposal.seen_in else -np.inf
    reconstruct(trial, key, least_snr=noise_level(trial) - 1, least_depth=least_depth)
    events = events_of(trial, key)
    # A glitch is kept too, so that it stops being proposed; its MES leaves it unlisted.
    is_there = events.mes * min(events.red_factor, MAX_RED_FACTOR) >= noise_level(trial)
    return is_there and trial.transit(key).depth >= least_depth


def reconstruct(model: StarModel, key: int, **giving_up: float) -> None:
    """In full, unless the dip is a few events that one rough round leaves in the noise."""
    events, level = events_of(model, key), noise_level(model)
    if len(events.cycles) <= MAX_RARE_EVENTS and events.mes < level:
        model.reconstruct_roughly(key)
        if events_of(model, key).mes < level - 1:
            return
    model.reconstruct(**giving_up)


def _is_refuted(model: StarModel, key: int) -> bool:
    """Whether the star's noise model, as it stands, rules out the dip that a stiff view showed.

    A model that has learnt a planet as noise measures its depth badly, but without bias, unless
    its weights have disowned the points in transit.
    """
    transit = model.transit(key)
    squares = model.profile(transit) ** 2
    usual = np.concatenate([segment.white_variance for segment in model.segments])
    if squares @ (1 / model.variance()) < MIN_KEPT_WEIGHT * (squares @ (1 / usual)):
        return False
    depths, errors = model.depths()
    seen, measured = transit.depth / errors[-1], depths[-1] / errors[-1]
    return bool(measured < min(seen / 2, seen - REFUTING_SIGMA, 2 * noise_level(model)))


def _adds_nothing(proposal: Proposal, fitted: Transit, score: float) -> bool:
    """Whether the box is the fitted dip again, or a weaker one that the next search finds.

    A box of another length is not the same dip: a fit that began with a poor box may stay wrong.
    """
    if proposal.box.is_single == fitted.is_single and proposal.box.match(fitted):
        return are_alike_in_length(proposal.box, fitted)
    return proposal.score < score
