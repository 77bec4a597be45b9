"""Weighs the scenarios of one signal, and says whether it can be validated.

Each scenario's weight is the rate at which stars like this one show a dip like this one from that
cause, times the likelihood of everything else that was observed. The planet probability is the
first scenario's share. The priors are published rates (`populations.py`); no labelled signal has
shaped them. Only the rate of false alarms is dipvet's own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.astronomy.main_sequence import G_BAND
from dipvet.results.signals import Series, Signal
from dipvet.results.validation import ScenarioShare, Validation
from dipvet.settings import Thresholds
from dipvet.transit.local_flux import local_flux_of
from dipvet.validation import eclipses
from dipvet.validation.constraints import Constraints
from dipvet.validation.eclipses import Kind, Rates, Stars, rates_of
from dipvet.validation.explanation import assumptions, evidence_used, missing_conditions, next_step
from dipvet.validation.scenarios import KINDS_OF_NEIGHBOUR, SCENARIOS, Place, Sky
from dipvet.validation.shapes import BinnedFold, ShapeTable, fit_shapes
from dipvet.vetting.checks.strength import is_predicted, periodic_threshold, tail_factor

# Timing variations smear a fold over this many durations: so often where none were found, and so
# often after those that were found have been lined up.
TTV_SMEAR, SMEARED, SMEARED_WITH_TTV = 0.3, 0.03, 0.5
# Limb darkening over that in Kepler's band goes as this power of the wavelength.
_DARKENING_POWER = -1.0
# Noise that passes every test: dips per star after a search, above what inverted flux gives; and at
# an ephemeris from other data. The rest is judgement: their number falls by e for each so many MES
# above the threshold, and by half at so many events.
FALSE_ALARMS, PREDICTED_FALSE_ALARMS, FALSE_ALARM_MES, FEW_EVENTS = 0.1, 0.002, 0.8, 6.0
# They spread over these ranges of ln P and ln T.
_LOG_PERIODS, _LOG_DURATIONS = 4.0, 2.0
# A single event is tried at so many periods, up to this many times the shortest.
_SINGLE_PERIODS, _SINGLE_RANGE = 7, 50.0
# No model of rates is good to better than this.
MIN_SHARE = 1e-6
MAX_NEIGHBOURS_NAMED = 5
# No star that burns hydrogen is smaller. The published rates say nothing of white dwarfs.
MIN_HOST_RADIUS_SUN = 0.06


@dataclass(frozen=True, eq=False)
class Rival:
    """A scenario's likeliest dip, for drawing."""

    title: str
    share: float
    table: ShapeTable
    cell: int


@dataclass(frozen=True, eq=False)
class Weighed:
    probability: float
    noise_share: float
    validation: Validation
    fold: BinnedFold
    curves: list[Rival]  # the planet's, then the best rivals'


class _Scales:
    """The rates of each kind of eclipse on each set of stars, worked out once."""

    def __init__(self, fold: BinnedFold, known: Constraints) -> None:
        self._known, signal = known, known.signal
        darkening = (known.microns / G_BAND) ** _DARKENING_POWER
        self.sharp = fit_shapes(fold, signal, darkening)
        smeared = fit_shapes(fold, signal, darkening, TTV_SMEAR, self.sharp.error_scale)
        top = max(self.sharp.log_weight.max(), smeared.log_weight.max())
        self.weights, share = (
            np.exp(self.sharp.log_weight - top),
            SMEARED_WITH_TTV if known.has_ttv else SMEARED,
        )
        self._of_planets = [
            (self.sharp, (1 - share) * self.weights),
            (smeared, share * np.exp(smeared.log_weight - top)),
        ]
        self._rates: dict[tuple[Kind, Stars], Rates] = {}
        self._periods = [(signal.period_days, 1.0)]
        if signal.kind == "single":
            # Of longer periods, ever fewer have an event within the data.
            step = math.log(_SINGLE_RANGE) / _SINGLE_PERIODS
            factors = np.exp(step * (np.arange(_SINGLE_PERIODS) + 0.5)).tolist()
            self._periods = [(signal.period_days * each, step / each) for each in factors]

    def rates(self, kind: Kind, stars: Stars) -> Rates:
        if (kind, stars) not in self._rates:
            tables = self._of_planets if kind is eclipses.planets else [(self.sharp, self.weights)]
            self._rates[kind, stars] = rates_of(kind, stars, tables, self._periods, self._known)
        return self._rates[kind, stars]

    def weigh(self, sky: Sky) -> list[tuple[ScenarioShare, Kind, Place]]:
        """Every scenario but noise, with a weight that is no share yet."""
        found, places = [], {each: each(sky) for each in {scenario.place for scenario in SCENARIOS}}
        entries = [
            (s.name, s.title, s.kind, places[s.place], s.boost(self._known.siblings))
            for s in SCENARIOS
        ]
        for name, place in sky.resolved():
            entries += [
                ("neighbour", f"On {name}", kind, place, 1.0) for kind in KINDS_OF_NEIGHBOUR
            ]
        for name, title, kind, place, boost in entries:
            weight = boost * float(np.sum(self.rates(kind, place.stars).by_flux * place.prior))
            found.append((ScenarioShare(name=name, title=title, share=weight), kind, place))
        return found

    def noise(self, limits: Thresholds) -> float:
        """Its dips have any shape that a search would take for a transit."""
        known, signal = self._known, self._known.signal
        mes, threshold = signal.mes or 0, periodic_threshold(signal, limits)
        if signal.events == 1 and not is_predicted(signal):
            threshold = limits.min_single_mes * tail_factor(signal)
        # With few events, one glitch can be of any size.
        few = FEW_EVENTS / (FEW_EVENTS + signal.events)
        scale = FALSE_ALARM_MES * threshold / Thresholds.min_mes * (1 + few)
        count = (PREDICTED_FALSE_ALARMS if is_predicted(signal) else FALSE_ALARMS) * few
        density = count * mes / scale * math.exp(-max(mes - threshold, 0) / scale) / _LOG_DURATIONS
        density /= 1 if signal.kind == "single" else _LOG_PERIODS
        likelihood = known.velocities(0.0) * known.from_ground(
            np.array([np.inf]), np.array([known.teff])
        )
        # A transit's shapes cover about four units of ln k and one of b.
        shapes = self.weights[self.sharp.ratio < 0.3].sum() / 4
        located = known.at_separation(np.zeros(1)) * (
            0.1 if signal.source_offset_arcsec is not None else 1
        )
        return float(np.sum(density * shapes * likelihood * located))


def _added_up(found: Sequence[tuple[ScenarioShare, Kind, Place]]) -> dict[tuple[str, str], float]:
    totals: dict[tuple[str, str], float] = {}
    for each, *_ in found:
        totals[each.name, each.title] = totals.get((each.name, each.title), 0) + each.share
    return totals


def weigh(
    known: Constraints, signals: Sequence[Signal], series: Series, limits: Thresholds
) -> Weighed | None:
    """None for a white dwarf, or if no points give the dip a shape. `signals` holds `known`'s."""
    signal = known.signal
    if (known.star.radius_sun or 1) < MIN_HOST_RADIUS_SUN:
        return None
    if signal.depth_ppm <= 0 or not len(
        (fold := BinnedFold.of(signal, local_flux_of(signal, signals, series))).lost
    ):
        return None
    scales = _Scales(fold, known)
    sky = Sky(known, scales.sharp.log_depth_err)
    found = scales.weigh(sky)
    weights = _added_up(found) | {("noise", "Noise"): scales.noise(limits)}
    total = sum(weights.values()) + 1e-300

    def rivals_left(**changes: object) -> float:
        return sum(each.share for each, *_ in scales.weigh(sky.knowing(**changes))[1:]) / total

    shares = [
        ScenarioShare(name=name, title=title, share=weight / total)
        for (name, title), weight in weights.items()
    ]
    probability = float(np.clip(shares[0].share, MIN_SHARE, 1 - MIN_SHARE))
    missing = missing_conditions(known, probability)
    validation = Validation(
        scenarios=_shortened(shares),
        can_be_validated=not missing,
        missing=missing,
        next_step=next_step(known, shares, rivals_left),
        used=evidence_used(known),
        assumptions=assumptions(sky),
    )
    planet, *rivals = found
    drawn = [planet, *sorted(rivals, key=lambda entry: -entry[0].share)[:2]]
    curves = [
        Rival(
            each.title,
            weights[each.name, each.title] / total,
            *scales.rates(kind, place.stars).best_cell(place.prior),
        )
        for each, kind, place in drawn
    ]
    return Weighed(probability, shares[-1].share, validation, fold, curves)


def _shortened(shares: list[ScenarioShare]) -> tuple[ScenarioShare, ...]:
    """The largest first. All but the likeliest neighbours go into one entry."""
    ordered = sorted(shares, key=lambda each: -each.share)
    rest = [each for each in ordered if each.name == "neighbour"][MAX_NEIGHBOURS_NAMED:]
    if not rest:
        return tuple(ordered)
    together = replace(
        rest[0],
        title=f"On one of {len(rest)} other neighbours",
        share=sum(each.share for each in rest),
    )
    return tuple(
        sorted(
            [*(each for each in ordered if each not in rest), together],
            key=lambda each: -each.share,
        )
    )
