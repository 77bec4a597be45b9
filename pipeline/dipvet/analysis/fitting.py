"""The limb-darkened fit of signals that a search or a list has given.

The star is detrended again with all its dips in place, always by the standard method, since the
likelihood needs its Gaussian process. So a fit needs only the light curves and the stored signals.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from dipvet.characterise.bands import Bands, night_band_name
from dipvet.characterise.likelihood import Night
from dipvet.characterise.planet import with_star
from dipvet.detrend.cadences import BIN_DAYS
from dipvet.detrend.duplicates import without_duplicates
from dipvet.detrend.preparation import detrend, prepare
from dipvet.detrend.templates import Templates
from dipvet.errors import AnalysisError
from dipvet.lightcurve import LightCurve
from dipvet.observations import FollowUp
from dipvet.results.fits import FitSettings, Posterior, why_not_fitted
from dipvet.results.signals import Analysis, Signal, has_aliases, with_posterior
from dipvet.settings import Settings
from dipvet.transit.fit import MAX_DEPTH
from dipvet.transit.local_flux import secondary_of
from dipvet.transit.model import MIN_SHIFT_DAYS, Transit, signal_transit
from dipvet.transit.shape import LimbDarkened
from dipvet.transit.star_model import Component, StarModel

if TYPE_CHECKING:
    from dipvet.characterise.fit import Alone

# Short cadences are fitted unbinned, to resolve the ingress, up to these counts in one transit and
# in all. Beyond them the search's bins lose little, and save minutes.
MAX_POINTS_IN_TRANSIT, MAX_POINTS = 120, 300_000
NOT_FITTED = "was not fitted:"


@dataclass(eq=False)
class StarFitter:
    """Fits any of one star's `signals`, which have been judged against its `follow_up`."""

    curves: Sequence[LightCurve]
    templates: Templates | None
    settings: Settings
    signals: Sequence[Signal]
    follow_up: FollowUp = field(default_factory=FollowUp)
    _models: dict[bool, tuple[StarModel, dict[int, int]]] = field(default_factory=dict)
    _alone: dict[tuple[int, FitSettings], "Alone"] = field(default_factory=dict)

    def fit(
        self,
        signal: Signal,
        settings: FitSettings,
        on_progress: Callable[[float], None] = lambda fraction: None,
    ) -> Posterior:
        """With the star's other candidates. Raises `AnalysisError` if it cannot be fitted."""
        # emcee brings scipy.stats, which a search that fits nothing should not wait for.
        from dipvet.characterise.fit import sample_in_system
        from dipvet.characterise.system import OrbitPrior, Transiting, host_of

        star, siblings = self.curves[0].star, siblings_of(signal, self.signals)
        own, others = self._sampled_alone(signal, settings), {}
        for done, sibling in enumerate(siblings, 1):
            on_progress(done / (len(siblings) + 2))
            with suppress(AnalysisError):
                others[sibling.rank] = self._sampled_alone(sibling, settings)
        on_progress(1 - 1 / (len(siblings) + 2))

        def transiting(planet: Signal) -> Transiting:
            alone = self._sampled_alone(planet, settings)
            prior = OrbitPrior(alone.posterior.transit.period, bool(others), planet.velocities)
            return Transiting(prior, np.log(alone.densities))

        host, bands = None, own.posterior.bands
        if signal.kind == "periodic":
            # The star's density would lend a false positive the shape of a planet on it.
            known = star if signal.verdict == "candidate" else replace(star, radius_sun=None)
            sampled = {each.rank: transiting(each) for each in siblings if each.rank in others}
            host = host_of(transiting(signal), sampled, known)
            agreeing = (others[rank] for rank in host.siblings)
            bands = bands.knowing(
                [
                    (each.posterior.bands, each.posterior.of_bands(each.draws.points))
                    for each in agreeing
                ]
            )
        rng = np.random.default_rng([int(settings.seed), 2])
        posterior = sample_in_system(own, host, bands, settings, rng)
        if host and signal.velocities:
            count = len(posterior.samples["radius_ratio"])
            posterior.samples["semi_amplitude_ms"] = signal.velocities.semi_amplitude_ms.draw(
                count, rng
            )
        if has_aliases(signal):
            posterior.report.warnings["period"] = (
                "Gaps allow a fraction of this period, and with it a lower density and distance."
            )
        return with_star(posterior, star)

    def _sampled_alone(self, signal: Signal, settings: FitSettings) -> "Alone":
        from dipvet.characterise.fit import sample_alone

        if reason := why_not_fitted(signal.mes):
            raise AnalysisError("fit", reason)
        if (signal.rank, settings) not in self._alone:
            curves, seen = without_duplicates(self.curves).searched, self._nights(signal)
            bands = Bands.of(
                curves, [night for night, _ in seen], self.follow_up.companions, settings
            )
            try:
                model, keys = self._model(curves, in_bins=_needs_bins(curves, signal))
                model, key = model.copy(), keys[signal.rank]
                if seen:
                    model.update(
                        key, _through_nights(model.transit(key), signal, [each for _, each in seen])
                    )
                nights = [Night.of(n, each, bands.index(night_band_name(n))) for n, each in seen]
                rng = np.random.default_rng(int(settings.seed))
                self._alone[signal.rank, settings] = sample_alone(model, key, bands, nights, rng)
            except np.linalg.LinAlgError as error:
                raise AnalysisError(
                    "fit", f"there is no solution for these data ({error})."
                ) from error
        return self._alone[signal.rank, settings]

    def _nights(self, signal: Signal) -> list[tuple[LightCurve, Transit]]:
        """Those that show it, each with its dip; none while its period is in doubt."""
        best, transit = signal.best_ephemeris, replace(signal_transit(signal), shifts={})
        if signal.kind == "single" or not best or best.other_periods_days:
            return []
        return [
            (
                night,
                replace(transit, epoch=seen.time_bjd, depth=min(seen.depth_ppm / 1e6, MAX_DEPTH)),
            )
            for night, seen in zip(self.follow_up.nights, signal.nights, strict=False)
            if seen.outcome == "detected" and seen.time_bjd and seen.depth_ppm
        ]

    def _model(
        self, curves: list[LightCurve], *, in_bins: bool
    ) -> tuple[StarModel, dict[int, int]]:
        """The star's model with all its dips, and each signal's component key by rank."""
        if in_bins not in self._models:
            settings = replace(self.settings, method="standard")
            prepared, _ = prepare(curves, self.templates, settings, in_bins=in_bins)
            model, keys = StarModel(detrend(prepared, settings), LimbDarkened(), 0.0), {}
            for signal in self.signals:
                if signal.events and signal.depth_ppm > 0:
                    keys[signal.rank], *_ = [
                        _add_fixed(model, dip) for dip in _transit_and_secondary(signal)
                    ]
            model.refit(model.dip())
            self._models[in_bins] = model, keys
        return self._models[in_bins]


def siblings_of(signal: Signal, signals: Sequence[Signal]) -> list[Signal]:
    """The other candidates with which a candidate shares its star's density."""
    sharing = [
        each
        for each in signals
        if (each.verdict, each.kind) == ("candidate", "periodic") and not has_aliases(each)
    ]
    ranks = [each.rank for each in sharing]
    return [each for each in sharing if each.rank != signal.rank and signal.rank in ranks]


def _through_nights(transit: Transit, signal: Signal, seen: Sequence[Transit]) -> Transit:
    """The transit on the ephemeris that the nights have joined. Cycles count as before."""
    best = signal.best_ephemeris
    assert best is not None
    cycles = round((best.epoch_bjd - transit.epoch) / best.period_days)
    moved = replace(
        transit, period=best.period_days, epoch=best.epoch_bjd - cycles * best.period_days
    )
    if not transit.shifts:
        return moved
    times = np.append(transit.times(np.array(list(transit.shifts))), [each.epoch for each in seen])
    own = moved.cycle(times)
    shifts = zip(own.tolist(), (times - moved.epoch - moved.period * own).tolist(), strict=True)
    return replace(moved, shifts=dict(sorted(shifts)))


def _needs_bins(curves: Sequence[LightCurve], signal: Signal) -> bool:
    exposure = min(curve.exposure_days for curve in curves)
    is_long = signal.duration_hours / 24 > MAX_POINTS_IN_TRANSIT * exposure
    is_large = sum(len(curve.flux) for curve in curves) > MAX_POINTS
    return (
        exposure >= BIN_DAYS or is_long or (is_large and signal.duration_hours / 24 > 6 * BIN_DAYS)
    )


def _transit_and_secondary(signal: Signal) -> list[Transit]:
    """The signal's transit, and its secondary eclipse if that is clear."""
    transit = signal_transit(signal)
    if all(abs(shift) < MIN_SHIFT_DAYS for shift in transit.shifts.values()):
        transit = replace(transit, shifts={})
    if not (second := secondary_of(signal)):
        return [transit]
    depth = 1e-6 * (signal.secondary_depth_ppm or 0)
    return [transit, replace(transit, epoch=second.ephemeris.epoch, depth=depth, shifts={})]


def _add_fixed(model: StarModel, transit: Transit) -> int:
    return model.insert(Component(transit, lambda: transit, np.empty((0, 0))))


def with_fits(found: Analysis, fitter: StarFitter, fit: FitSettings) -> Analysis:
    """The analysis with a fit of each signal, or a note on why it has none."""
    signals, notes, samples = [], [], {}
    for signal in found.signals:
        try:
            posterior = fitter.fit(signal, fit)
        except AnalysisError as error:
            notes.append(f"Signal {signal.rank} {NOT_FITTED} {error.reason}")
            signals.append(signal)
        else:
            samples[signal.rank] = posterior.samples
            signals.append(with_posterior(signal, posterior))
    return replace(found, signals=tuple(signals), notes=(*found.notes, *notes), samples=samples)
