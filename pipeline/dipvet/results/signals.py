"""What the pipeline returns. A `Signal` holds no arrays, so it can be stored and judged again."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from dipvet.display import Tabular, TextTable, as_table, number, with_fields
from dipvet.errors import DipvetError
from dipvet.lightcurve import Floats, Star
from dipvet.results.difference_images import CentroidAnalysis
from dipvet.results.fits import Fit, FitReport, Posterior, Timing, TransitTime
from dipvet.results.follow_up import BandComparison, BestEphemeris, NightResult, VelocityResult
from dipvet.results.validation import Validation

Verdict = Literal["candidate", "false_positive", "false_alarm"]
Outcome = Literal["pass", "fail", "not_evaluated"]
Side = Literal["at least", "at most", "above", "below"]


def _metric(title: str, unit: str, description: str, **default: Any) -> Any:
    return field(metadata={"title": title, "unit": unit, "description": description}, **default)


def _optional(title: str, unit: str, description: str) -> Any:
    return _metric(title, unit, description, default=None)


@dataclass(frozen=True, kw_only=True)
class Check:
    """One automatic test or survey cut.

    Attributes:
        name: A fixed word for programs, such as "odd_even".
        title: The same for people.
        value: What was measured, or None if it could not be.
        threshold: The limit that `value` was held to, or None.
        outcome: "pass", "fail" or "not_evaluated".
        sentence: The finding in words, or why there is none.
        meaning: The verdict that a failed test leads to.
        quantity: What `value` is, in words. None, as are the next two, where there is no value.
        unit: Of `value` and `threshold`; empty for a plain number.
        passes: Where `value` must lie from `threshold`: "at least", "at most", "above" or "below".
    """

    name: str
    title: str
    value: float | None
    threshold: float | None
    outcome: Outcome
    sentence: str
    meaning: Verdict
    quantity: str | None = None
    unit: str | None = None
    passes: Side | None = None


@dataclass(frozen=True, kw_only=True)
class StabilityTrial:
    """The signal measured again after one change to the detrending or the data."""

    name: Literal["lower_order", "higher_order", "other_templates", "other_product"]
    outcome: Outcome
    depth_ppm: float | None
    mes: float | None
    sentence: str


@dataclass(frozen=True, kw_only=True)
class DataSetDepth:
    """A signal's depth in one season, night or band, with the shape that all of them give."""

    title: str
    instrument: str
    events: int
    depth_ppm: float
    depth_err_ppm: float
    scatter: float  # the fraction by which crowding and limb darkening may move a true depth


@with_fields
@dataclass(frozen=True, kw_only=True, repr=False)
class Signal:
    """One periodic or single dip. A metric that could not be measured is None.

    Attributes:
        rank: Its place among the star's signals, from 1 for the strongest.
        kind: "periodic", or "single" for a dip that is seen once.
        verdict: "candidate"; "false_positive" for a real dip that is no planet; or "false_alarm".
        {fields}
        rounding: The fraction of the depth that the curved bottom takes.
        checks: Each automatic test, as a `Check`. These set the verdict.
        cuts: Each of the paper's survey cuts, as a `Check`.
        stability: The depth and MES after each change to the detrending or the data.
        data_sets: Where several data sets hold its transits, each one's `title`, `instrument`,
            `events`, `depth_ppm` and `depth_err_ppm`.
        event_times_bjd: The middle of each transit that has data.
        evidence: The test statistics, by name. Its keys may change in any release.
        fit: The limb-darkened `Fit`. None, as are the next three, unless one was asked for and
            the dip is strong enough.
        fit_report: Whether the fit `converged`, its `independent_samples` and `r_hat`, the names
            of the `unbounded` quantities, and sentences in `warnings` and `assumptions`.
        transit_times: Each event's `cycle` since the epoch, `time_bjd` and `error_days`.
        timing: Whether those times vary (`varies`), a `sentence`, and any periodic `swing`.
        nights: A `NightResult` for each night from the ground, in the order given.
        bands: Where nights detect it in several bands, their `depths`, and whether one `differs`.
        best_ephemeris: The `BestEphemeris`, from all data. None for a single event.
        velocities: The `VelocityResult`, if radial velocities were given.
        validation: The `Validation` behind `planet_probability`. Both are None unless asked for.
    """

    rank: int
    kind: Literal["periodic", "single"]
    period_days: float = _metric(
        "Period", "d", "Time between transits; for a single event, the minimum that the data allow."
    )
    period_err_days: float | None = _optional("Period error", "d", "One sigma.")
    epoch_bjd: float = _metric("Epoch", "BJD", "Middle of the first observed transit (TDB).")
    epoch_err_days: float | None = _optional("Epoch error", "d", "One sigma.")
    clock_err_days: float | None = _optional(
        "Clock error",
        "d",
        "Where the times are not yet BJD, for want of the star's position: the part of the "
        "epoch's error that is due to this.",
    )
    depth_ppm: float = _metric("Depth", "ppm", "Central depth after signal reconstruction.")
    depth_err_ppm: float | None = _optional("Depth error", "ppm", "One sigma.")
    local_depth_ppm: float | None = _optional(
        "Local depth",
        "ppm",
        "Depth in the locally detrended flux, with no transit model in the detrending.",
    )
    local_depth_err_ppm: float | None = _optional(
        "Local depth error", "ppm", "One sigma, from the same measurement at other phases."
    )
    duration_hours: float = _metric("Duration", "h", "From first to last contact (T14).")
    duration_err_hours: float | None = _optional("Duration error", "h", "One sigma.")
    ingress_fraction: float = _metric(
        "Ingress", "", "Ingress over total duration (T12/T14): 0 is a box, 0.5 a V."
    )
    rounding: float
    depth_before_ppm: float | None = _optional(
        "Depth before", "ppm", "Depth in the detrended flux, before signal reconstruction."
    )
    duration_before_hours: float | None = _optional(
        "Duration before", "h", "Duration before signal reconstruction."
    )
    snr: float | None = _optional(
        "SNR", "", "Height of the BLS peak over the scatter of the flattened spectrum."
    )
    spd: float | None = _optional(
        "SPD", "", "Fraction of the spectrum above 30% of the peak; small means one clear peak."
    )
    dsp: float | None = _optional(
        "DSP", "", "Local depth over the scatter of the fold in bins as long as the transit."
    )
    mes: float | None = _optional(
        "MES", "", "Multiple-event statistic: depth over its error, correlated noise included."
    )
    events: int = _metric("Events", "", "Transits with data.")
    points_in_transit: int = _metric("Points in transit", "", "From first to last contact.")
    min_period_days: float | None = _optional(
        "Minimum period",
        "d",
        "With few events, or with gaps that could hide others: the shortest period allowed.",
    )
    rms_ppm: float | None = _optional(
        "RMS", "ppm", "Scatter of the points in the locally detrended flux."
    )
    cdpp_ppm: float | None = _optional(
        "CDPP", "ppm", "Combined differential photometric precision over 6.5 hours."
    )
    odd_depth_ppm: float | None = _optional("Odd depth", "ppm", "First, third, ... transits.")
    even_depth_ppm: float | None = _optional("Even depth", "ppm", "Second, fourth, ... transits.")
    secondary_phase: float | None = _optional(
        "Secondary phase", "", "Phase, from 0 to 1, of the best other dip in the fold."
    )
    secondary_depth_ppm: float | None = _optional("Secondary depth", "ppm", "Depth of that dip.")
    expected_duration_hours: float | None = _optional(
        "Expected duration", "h", "For a central transit on a circular orbit around this star."
    )
    planet_radius_earth: float | None = _optional(
        "Planet radius", "R⊕", "From the depth and the star's radius, assuming no blending."
    )
    source_offset_arcsec: float | None = _optional(
        "Source offset", "″", "From the target to where the difference image has the light lost."
    )
    source_offset_err_arcsec: float | None = _optional(
        "Source offset error", "″", "One sigma along either axis, systematic errors included."
    )
    planet_probability: float | None = _optional(
        "Planet probability",
        "",
        "From 0 to 1: that it is a planet on the target, by all that is known. A false alarm "
        "has none.",
    )
    score: float = _metric(
        "Score", "", "From 0 to 1; ranks the queue, and is not a probability.", default=0.0
    )
    verdict: Verdict = "false_alarm"
    checks: tuple[Check, ...] = ()
    cuts: tuple[Check, ...] = ()
    stability: tuple[StabilityTrial, ...] = ()
    data_sets: tuple[DataSetDepth, ...] = ()
    event_times_bjd: tuple[float, ...] = ()
    # Kept so that new thresholds need no new search.
    evidence: dict[str, float | str | None] = field(default_factory=dict)
    fit: Fit | None = None
    fit_report: FitReport | None = None
    transit_times: tuple[TransitTime, ...] | None = None
    timing: Timing | None = None
    nights: tuple[NightResult, ...] = ()
    bands: BandComparison | None = None
    best_ephemeris: BestEphemeris | None = None
    velocities: VelocityResult | None = None
    validation: Validation | None = None

    def __repr__(self) -> str:
        # One line, since signals often come in a list.
        _, period, _, depth, *_, verdict = signal_row(self)
        return f"<Signal {self.rank}: period {period} d, depth {depth} ppm, {verdict}>"

    def _repr_html_(self) -> str:
        metrics = [
            (about["title"], _rounded(getattr(self, entry.name), about["unit"]), about["unit"])
            for entry in fields(self)
            if (about := entry.metadata)
        ]
        checks = [(check.title, check.outcome, check.sentence) for check in self.checks]
        caption = f"Signal {self.rank}: {self.verdict}"
        return (
            TextTable(caption, ("Metric", "Value", "Unit"), metrics, numeric=("Value",)).html()
            + TextTable("Automatic tests", ("Test", "Outcome", "Finding"), checks).html()
            + "".join(each._repr_html_() for each in (self.validation, self.fit) if each)
        )

    def to_table(self) -> Any:
        """Its metrics and its fit, as an `astropy.table.Table` of one row."""
        return as_table([signal_record(self)])

    def plot(self, name: str | None = None, *, model: bool = False) -> Any:
        """The candidate page's figures, as one `plotly.graph_objects.Figure`.

        Args:
            name: One figure in place of the page's first screen, such as "transit", "events" or
                "pixels"; after a fit, "fit", "corner", "timing" or "river"; and with
                follow-up, "nights", "contrast" or "velocities"; after validating, "rivals".
            model: Draw the flux less the variability model, in place of the locally detrended flux.

        Raises:
            DipvetError: If no figure has this name, or if the signal is a copy, and so has no
                light curve.
        """
        if (draw := getattr(self, "_draw", None)) is None:
            raise DipvetError(
                "A copy of a signal has no data to plot. Use the one that was returned."
            )
        return draw(name, model=model)


def signal_record(signal: Signal) -> dict[str, Any]:
    """Every plain value, with the columns of its fit named as the exports name them."""
    plain = (float, int, str, type(None))
    record = {
        f.name: getattr(signal, f.name)
        for f in fields(signal)
        if set(get_args(f.type) or [f.type]) <= set(plain)
        or isinstance(getattr(signal, f.name), str)
    }
    record["failed"] = ",".join(check.name for check in signal.checks if check.outcome == "fail")
    for name, interval in vars(signal.fit).items() if signal.fit else ():
        if interval:
            record |= {
                f"fit_{name}": interval.median,
                f"fit_{name}_lower": interval.lower,
                f"fit_{name}_upper": interval.upper,
            }
    return record


def has_aliases(signal: Any) -> bool:
    """Whether gaps in the data allow a fraction of its period. Also for a signal's stored row."""
    shortest = signal.min_period_days or signal.period_days
    return bool(signal.events > 1 and shortest < 0.99 * signal.period_days)


def with_posterior(signal: Signal, posterior: Posterior) -> Signal:
    """The signal with its fit. If the times vary, its events are where the fit put them."""
    return replace(
        signal,
        fit=posterior.fit,
        fit_report=posterior.report,
        transit_times=posterior.transit_times,
        timing=posterior.timing,
        event_times_bjd=posterior.lined_up_bjd or signal.event_times_bjd,
    )


Drawn = TypeVar("Drawn", Signal, "Analysis")


def drawn_by(result: Drawn, draw: Callable[..., Any]) -> Drawn:
    """A copy that `draw` plots. That is no field, so the copy is stored and compared alike."""
    copy = replace(result)
    object.__setattr__(copy, "_draw", draw)
    return copy


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """A star's points in order of time. raw = 1 + systematics + variability + (flux - 1)·scale.

    `flux` is the detrended flux, near 1, with every transit and outlier left in. The scale is
    1 for the paper's additive model and the local level of the raw flux for the standard one.
    """

    time_bjd: Floats
    raw: Floats
    systematics: Floats
    variability: Floats
    flux: Floats
    flux_err: Floats
    # Pixels, with the pointing removed; NaN where a light curve has none.
    centroid_x: Floats
    centroid_y: Floats
    background: Floats
    exposures: Floats  # days
    # Where there are several instruments or bands: each point's, as an index into their titles.
    instrument: Floats | None = None
    instrument_titles: tuple[str, ...] = ()

    def to_table(self) -> Any:
        """A row for each point, as an `astropy.table.Table`."""
        from astropy.table import Table

        table = Table(
            {name: each for name, each in vars(self).items() if not name.startswith("instrument")}
        )
        if self.instrument is not None:
            table["instrument"] = np.array(self.instrument_titles)[self.instrument.astype(int)]
        return table

    def by_instrument(self) -> list[tuple[np.ndarray | slice, "Series"]]:
        """The rows of each instrument, and its points as a series."""
        if self.instrument is None:
            return [(slice(None), self)]
        groups = (np.flatnonzero(self.instrument == n) for n in range(len(self.instrument_titles)))
        arrays = {n: each for n, each in vars(self).items() if not n.startswith("instrument")}
        return [(rows, Series(**{n: each[rows] for n, each in arrays.items()})) for rows in groups]

    @property
    def exposure_days(self) -> float:
        """The longest exposure."""
        return float(self.exposures.max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """A BLS spectrum, thinned to the highest value in each of at most 2000 period bins."""

    period_days: Floats
    power: Floats  # proportional to signal-to-noise


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderCurve:
    """Scatter left by a Fourier series of each order, for the star's longest light curve."""

    order: Floats
    rms_ppm: Floats


SENSITIVITY_HOURS = (1.0, 3.0, 9.0)


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """How well a star's data show a transit."""

    span_days: float
    observed_days: float
    noise_ppm: tuple[float, ...]  # the error of one event's depth, at `SENSITIVITY_HOURS`


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Tabular):
    """One star searched.

    Attributes:
        star: Its `id`, and where known `ra_deg`, `dec_deg`, `magnitude`, `radius_sun`, `mass_sun`
            and `teff_k`.
        signals: Each `Signal`, strongest first.
        spectra: For each signal, the arrays `period_days` and `power` of the BLS spectrum in which
            it was found, with earlier signals removed.
        series: Arrays with a value for each point, among them `time_bjd`, `raw`, `systematics`,
            `variability`, and the detrended `flux`, near 1, with `flux_err`.
        order_curve: The arrays `order` and `rms_ppm`: the scatter that each Fourier order leaves.
        fourier_order: The freedom that the variability model was given.
        templates_used: The most template stars that any of its light curves had.
        rms_ppm: The noise of one point.
        cdpp_ppm: The noise over 6.5 hours.
        min_period_days: The shortest period that was really searched.
        max_period_days: The longest.
        notes: Steps that could not run, and why.
        sensitivity: Its `span_days` and `observed_days`, and as `noise_ppm` the error of one
            transit's depth, for 1, 3 and 9 hours.
        pictures: For each signal, its mean and difference images by season. Empty without pixels.
        samples: For each fitted signal's rank, the posterior's samples: an array for each quantity
            of its `Fit`.
        figures: For each signal's rank, the figures of its follow-up, which `Signal.plot` draws.
    """

    star: Star
    signals: tuple[Signal, ...]
    spectra: tuple[Spectrum, ...]
    series: Series
    order_curve: OrderCurve
    fourier_order: int
    templates_used: int
    rms_ppm: float
    cdpp_ppm: float
    min_period_days: float
    max_period_days: float
    notes: tuple[str, ...]
    sensitivity: Sensitivity | None = None
    pictures: tuple[CentroidAnalysis, ...] = ()
    samples: dict[int, dict[str, Floats]] = field(default_factory=dict)
    figures: dict[int, dict[str, list[Any]]] = field(default_factory=dict)

    def _records(self) -> list[dict[str, Any]]:
        return [{"star": self.star.id} | signal_record(each) for each in self.signals]

    def plot(self, name: str = "series") -> Any:
        """One of the star's figures, as a `plotly.graph_objects.Figure`.

        Args:
            name: "series", "decomposition", "order_curve" or "spectra".
        """
        if (draw := getattr(self, "_draw", None)) is None:
            raise DipvetError("A copy of an analysis cannot plot. Use the one that was returned.")
        return draw(name)

    def _table(self) -> TextTable:
        searched = f"{self.min_period_days:.2f} to {self.max_period_days:.1f} d"
        rows = [signal_row(signal) for signal in self.signals]
        return signal_table(f"{self.star.id}, searched from {searched}", rows)


_COLUMNS = {
    "Epoch BJD": ("epoch_bjd", ".4f"),
    "Depth ppm": ("depth_ppm", ".0f"),
    "Hours": ("duration_hours", ".2f"),
    "SNR": ("snr", ".1f"),
    "SPD": ("spd", ".2f"),
    "DSP": ("dsp", ".1f"),
    "MES": ("mes", ".1f"),
}
SIGNAL_NUMBERS = ("#", "Period d", *_COLUMNS)


def signal_row(signal: Signal, remark: str = "") -> list[str]:
    """A cell for each of `SIGNAL_NUMBERS`, and the verdict with the tests that failed."""
    is_single = signal.kind == "single"
    period = f"≥{signal.period_days:.2f}" if is_single else f"{signal.period_days:.5f}"
    if not is_single and (error := signal.period_err_days):
        decimals = min(max(5, 1 - math.floor(math.log10(error))), 9)
        period = f"{signal.period_days:.{decimals}f}±{error:.{decimals}f}"
    numbers = (number(getattr(signal, name), form) for name, form in _COLUMNS.values())
    failed = ", ".join(check.name for check in signal.checks if check.outcome == "fail")
    verdict = f"{signal.verdict} ({failed})" if failed else signal.verdict
    if signal.planet_probability is not None:
        verdict += f"; planet {math.floor(1000 * signal.planet_probability) / 10:g}%"
    return [str(signal.rank), period, *numbers, verdict + remark]


def signal_table(caption: str, rows: Sequence[Sequence[str]], *first: str) -> TextTable:
    """Rows from `signal_row`, after the columns headed `first`."""
    return TextTable(caption, (*first, *SIGNAL_NUMBERS, "Verdict"), rows, SIGNAL_NUMBERS)


def _rounded(value: float | None, unit: str) -> str:
    """Times to a tenth of a second, and the rest to five figures."""
    return number(value, ".6f" if unit in ("d", "BJD") else ".5g")
