"""The limb-darkened fit of signals that a search or a list has given.

The star is detrended again with all its dips in place, always by the standard method, since the
likelihood needs its Gaussian process. So a fit needs only the light curves and the stored signals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dipvet.characterise.planet import with_star
from dipvet.characterise.posterior import Priors
from dipvet.detrend.cadences import BIN_DAYS
from dipvet.detrend.duplicates import without_duplicates
from dipvet.detrend.preparation import detrend, prepare
from dipvet.detrend.templates import Templates
from dipvet.errors import AnalysisError
from dipvet.follow_up.imaging import diluted_by
from dipvet.lightcurve import LightCurve
from dipvet.observations import Companion
from dipvet.results.fits import FitSettings, Posterior, why_not_fitted
from dipvet.results.signals import Analysis, Signal, with_posterior
from dipvet.settings import Settings
from dipvet.transit.local_flux import secondary_of
from dipvet.transit.model import MIN_SHIFT_DAYS, Transit, signal_transit
from dipvet.transit.shape import LimbDarkened
from dipvet.transit.star_model import Component, StarModel

# Short cadences are fitted unbinned, to resolve the ingress, up to these counts in one transit and
# in all. Beyond them the search's bins lose little, and save minutes.
MAX_POINTS_IN_TRANSIT, MAX_POINTS = 120, 300_000
NOT_FITTED = "was not fitted:"


@dataclass(eq=False)
class StarFitter:
    """Fits any of one star's `signals`, with the others subtracted."""

    curves: Sequence[LightCurve]
    templates: Templates | None
    settings: Settings
    signals: Sequence[Signal]
    companions: Sequence[Companion] = ()
    _models: dict[bool, tuple[StarModel, dict[int, int]]] = field(default_factory=dict)

    def fit(
        self,
        signal: Signal,
        settings: FitSettings,
        on_progress: Callable[[float], None] = lambda fraction: None,
    ) -> Posterior:
        """Raises `AnalysisError` if the signal cannot be fitted."""
        # emcee brings scipy.stats, which a search that fits nothing should not wait for.
        from dipvet.characterise.fit import sample_transit

        if reason := why_not_fitted(signal.mes):
            raise AnalysisError("fit", reason)
        curves = without_duplicates(self.curves).searched
        try:
            model, keys = self._model(curves, in_bins=_needs_bins(curves, signal))
            on_progress(0.1)
            key = keys[signal.rank]
            posterior = sample_transit(
                model,
                key,
                Priors.of(
                    curves,
                    diluted_by(self.companions, curves[0].star, curves[0].instrument, settings),
                ),
                settings,
                has_ttv=bool(model.transit(key).shifts),
                on_progress=on_progress,
            )
        except np.linalg.LinAlgError as error:
            raise AnalysisError("fit", f"there is no solution for these data ({error}).") from error
        if signal.events == 2 and (signal.min_period_days or np.inf) < 0.99 * signal.period_days:
            posterior.report.warnings["period"] = (
                "Gaps allow a fraction of this period, and with it a lower density and distance."
            )
        return with_star(posterior, curves[0].star)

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
            for segment, dip in model.by_segment(model.dip()):
                segment.refit(dip)
            self._models[in_bins] = model, keys
        return self._models[in_bins]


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
