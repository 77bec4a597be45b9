"""Fit given ephemerides beside a star's earlier signals, and leave those as they were."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dipvet.analysis.given import vet_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import LightCurve
from dipvet.results.signals import Analysis, Signal, Spectrum
from dipvet.settings import Settings


@dataclass(frozen=True)
class Held:
    """A signal that was measured before, on the same light curves."""

    signal: Signal
    spectrum: Spectrum


def vet_beside(
    curves: Sequence[LightCurve],
    templates: Templates | None,
    settings: Settings,
    items: Sequence[Ephemeris | Held],
) -> Analysis:
    """One signal for each item, in order. Real held dips are modelled, so they bias no fit."""
    modelled = {
        place: _fixed(item.signal) if isinstance(item, Held) else item
        for place, item in enumerate(items)
        if isinstance(item, Ephemeris) or item.signal.verdict != "false_alarm"
    }
    result = vet_star(curves, templates, settings, list(modelled.values()))
    fitted = dict(zip(modelled, map(Held, result.signals, result.spectra), strict=True))
    final = [item if isinstance(item, Held) else fitted[place] for place, item in enumerate(items)]
    return replace(
        result,
        signals=tuple(replace(each.signal, rank=rank) for rank, each in enumerate(final, 1)),
        spectra=tuple(each.spectrum for each in final),
    )


def _fixed(signal: Signal) -> Ephemeris:
    return replace(Ephemeris.of(signal), period_err=0.0, epoch_err=0.0, duration_err=0.0)
