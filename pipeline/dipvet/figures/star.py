"""One searched star, and its figures by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dipvet.figures import canvas, data_sets, events, fit, folds, series, spectra
from dipvet.figures.canvas import Figure
from dipvet.figures.folding import Fold, View, fold_series, snap_period
from dipvet.instruments import K2
from dipvet.lightcurve import Floats
from dipvet.names import catalogue_of
from dipvet.results.signals import Analysis, OrderCurve, Series, Signal, Spectrum

StarFigureName = Literal["series", "decomposition", "order_curve", "spectra"]
FitFigureName = Literal["fit", "corner", "timing", "river"]
SignalFigureName = Literal[
    StarFigureName,
    "spectrum",
    "fold",
    "transit",
    "odd_even",
    "second_dip",
    "raw_events",
    "secondary",
    "events",
    "centroid",
    "data_sets",
    FitFigureName,
]
# The candidate page's first screen, row by row.
OVERVIEW: tuple[tuple[SignalFigureName, ...], ...] = (
    ("series", "spectrum"),
    ("fold", "transit"),
    ("odd_even", "second_dip", "raw_events"),
)

_OF_FOLD = {
    "fold": folds.full_fold,
    "odd_even": folds.odd_even,
    "second_dip": folds.second_dip,
    "secondary": folds.secondary,
    "raw_events": events.raw_events,
    "centroid": events.centroid_and_background,
}


def _of_best_instrument(draw: Callable[[Fold], Figure], fold: Fold) -> Figure:
    """In one plot, a noisier instrument's points would bury the dip that another shows."""
    (name, best), *others = fold.by_instrument()
    figure = draw(best)
    if others and not (meta := figure["layout"]["meta"]).get("empty"):
        meta["title"] += f", {name}"
        meta["caption"] += f" Only {name} is drawn, which measures the dip best."
    return figure


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchedStar:
    signals: Sequence[Signal]  # in rank order, as are the spectra
    spectra: tuple[Spectrum, ...]
    series: Series
    order_curve: OrderCurve
    fourier_order: int
    rolls: bool  # observed by K2
    samples: Mapping[int, dict[str, Floats]] = field(default_factory=dict)  # of fits, by rank

    @classmethod
    def of(cls, analysis: Analysis) -> "SearchedStar":
        return cls(
            signals=analysis.signals,
            spectra=analysis.spectra,
            series=analysis.series,
            order_curve=analysis.order_curve,
            fourier_order=analysis.fourier_order,
            rolls=K2.catalogue in map(catalogue_of, analysis.star.names),
            samples=analysis.samples,
        )

    def spectrum_of(self, rank: int) -> Spectrum:
        return self.spectra[[each.rank for each in self.signals].index(rank)]

    def fold(
        self,
        rank: int,
        period_days: float | None = None,
        epoch_bjd: float | None = None,
        *,
        snap: bool = False,
        view: View = "evidence",
    ) -> Fold:
        signal = next(each for each in self.signals if each.rank == rank)
        others = [each for each in self.signals if each is not signal]
        if period_days and snap:
            spectrum = self.spectrum_of(rank)
            period_days = snap_period(period_days, spectrum, self.series, signal, others)
        return fold_series(self.series, signal, others, period_days, epoch_bjd, view)

    def signal_figure(self, name: SignalFigureName, rank: int, fold: Fold, page: int = 1) -> Figure:
        match name:
            case "spectrum":
                others = [each for each in self.signals if each.rank != rank]
                spectrum, period = self.spectrum_of(rank), fold.ephemeris.period
                return spectra.bls_spectrum(spectrum, period, others, rolls=self.rolls)
            case "series":
                return series.time_series(self.series, self.signals, fold)
            case "events":
                return events.each_event(fold, page)
            case "data_sets":
                signal = next(each for each in self.signals if each.rank == rank)
                return data_sets.depths_and_folds(signal, fold)
            case "transit":
                return folds.transit(fold)
            case "decomposition" | "order_curve" | "spectra":
                return self.figure(name)
            case "fit" | "corner" | "timing" | "river":
                return self._fit_figure(name, rank)
        return _of_best_instrument(_OF_FOLD[name], fold)

    def _fit_figure(self, name: FitFigureName, rank: int) -> Figure:
        """These show the locally detrended flux at the fit's own ephemeris."""
        signal = next(each for each in self.signals if each.rank == rank)
        if not (signal.fit and signal.timing):
            return canvas.empty("Fit", "No limb-darkened fit is shown for this signal.")
        fold = fit.fitted_fold(self.fold(rank), signal, signal.fit)
        match name:
            case "fit":
                return next(iter(self.fit_by_instrument(rank).values()))
            case "corner":
                return fit.corner(signal.fit, self.samples[rank])
            case "timing":
                observed = signal.transit_times or ()
                return fit.o_minus_c(observed, fold.ephemeris, signal.timing.swing)
        return fit.river(fold)

    def fit_by_instrument(self, rank: int) -> dict[str, Figure]:
        """Each with its own band's model, the one that measures the dip best first."""
        signal = next(each for each in self.signals if each.rank == rank)
        assert signal.fit and signal.fit_report
        figures, samples = {}, self.samples[rank]
        for name, fold in fit.fitted_fold(self.fold(rank), signal, signal.fit).by_instrument():
            band = next(
                (each for each in signal.fit_report.bands if name in each.instruments), None
            )
            figures[name] = fit.model_band(fold, signal.fit, fit.in_band(samples, band))
            figures[name]["layout"]["meta"]["title"] += f", {name}" * bool(name)
        return figures

    def figure(self, name: StarFigureName) -> Figure:
        match name:
            case "series":
                return series.time_series(self.series, self.signals)
            case "decomposition":
                return series.decomposition(self.series)
            case "order_curve":
                return series.order_curve(self.order_curve, self.fourier_order)
            case "spectra":
                return spectra.prewhitened_spectra(self.signals, self.spectra)
