"""BLS spectra."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from dipvet.astronomy.ephemeris import ROLL_CYCLE_DAYS
from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, Role, values
from dipvet.results.signals import Signal, Spectrum, Verdict

_HARMONICS = {"P/3": 1 / 3, "P/2": 1 / 2, "2P": 2, "3P": 3}
_LEANING = {"P/3": "top left", "3P": "top right"}
_ROLL_MULTIPLES = (1, 2, 3, 4, 6, 8)
_PERIOD_TITLE = "Period (d)"


def bls_spectrum(
    spectrum: Spectrum, period_days: float, others: Sequence[Signal], *, rolls: bool
) -> Figure:
    """`rolls` marks the cycle of K2's thruster firings, whose multiples give false peaks."""
    if not spectrum.period_days.size:
        return canvas.empty("BLS spectrum", "This event was not found in a period spectrum.")
    low, high = _limits(spectrum)
    foot = low + 0.04 * (high - low)
    roll_marks = {f"{n} × the roll cycle": n * ROLL_CYCLE_DAYS for n in _ROLL_MULTIPLES if rolls}
    harmonics = {name: ratio * period_days for name, ratio in _HARMONICS.items()}
    other_marks = {f"Signal {each.rank}": each.period_days for each in others}
    marks = [
        _vertical_lines("harmonic", spectrum, harmonics, (low, high)),
        _vertical_lines("event", spectrum, {"P": period_days}, (low, high)),
        _markers("warning", "Roll cycle", "triangle-up", spectrum, roll_marks, foot),
        _markers("other", "Other signals", "diamond", spectrum, other_marks, foot),
    ]
    return canvas.figure(
        "BLS spectrum",
        "Stronger signals of this star were removed first. Click a peak to fold at it.",
        [*(mark for mark in marks if mark["x"]), _curve(spectrum)],
        {
            "xaxis": _period_axis(spectrum),
            "yaxis": canvas.axis("BLS power (∝ S/N)", range=[low, high + 0.13 * (high - low)]),
        },
    )


def prewhitened_spectra(signals: Sequence[Signal], spectra: Sequence[Spectrum]) -> Figure:
    title = "Spectra after prewhitening"
    pairs = [pair for pair in zip(signals, spectra, strict=True) if pair[1].period_days.size]
    if not pairs:
        return canvas.empty(title, "This star has no period spectrum.")
    data, y_axes, labels = [], [], []
    for number, (signal, spectrum) in enumerate(pairs, 1):
        low, high = _limits(spectrum)
        rule = _vertical_lines("event", spectrum, {" ": signal.period_days}, (low, high))
        data += [rule | canvas.row(number), _curve(spectrum) | canvas.row(number)]
        y_axes.append(canvas.axis("Power (∝ S/N)", range=[low, high + 0.25 * (high - low)]))
        text = f"Signal {signal.rank}: {signal.period_days:.5g} d, {signal.depth_ppm:,.0f} ppm"
        labels.append(canvas.corner_label(text, y_panel=number))
    return canvas.figure(
        title,
        "Each spectrum was made with the signals above it removed.",
        data,
        canvas.stacked(_period_axis(pairs[0][1]), y_axes) | {"annotations": labels},
        rows=len(pairs),
    )


def _limits(spectrum: Spectrum) -> tuple[float, float]:
    power = spectrum.power[np.isfinite(spectrum.power)]
    low, high = (float(power.min()), float(power.max())) if power.size else (0.0, 1.0)
    return low - 0.1 * ((high - low) or 1), high


def _period_axis(spectrum: Spectrum) -> Part:
    ends = np.array([spectrum.period_days.min() / 1.03, spectrum.period_days.max() * 1.03])
    return canvas.log_axis(_PERIOD_TITLE, ends, range=values(np.log10(ends), 4))


def _curve(spectrum: Spectrum) -> Part:
    order = np.argsort(spectrum.period_days)
    x, y = values(spectrum.period_days[order], 6), values(spectrum.power[order], 3)
    return canvas.line("line", x, y, **canvas.hover("%{x:.5g} d, power %{y:.3g}"))


def _inside(spectrum: Spectrum, marks: dict[str, float]) -> dict[str, float]:
    low, high = spectrum.period_days.min() / 1.02, spectrum.period_days.max() * 1.02
    return {name: period for name, period in marks.items() if low <= period <= high}


def _vertical_lines(
    role: Role, spectrum: Spectrum, marks: dict[str, float], y: tuple[float, float]
) -> Part:
    """Labelled vertical lines, as one trace because each Plotly shape takes long to draw."""
    marks = _inside(spectrum, marks)
    return canvas.trace(
        role,
        "lines+text",
        [x for period in marks.values() for x in (period, period, None)],
        [*y, None] * len(marks),
        # Plotly mislays the labels that follow an empty one.
        text=[text for name in marks for text in (" ", name, " ")],
        # Neighbouring harmonics lean apart, or their labels would overlap.
        textposition=[_LEANING.get(name, "top center") for name in marks for _ in range(3)],
        cliponaxis=False,
        line={"width": 1, "dash": "dot"} if role == "harmonic" else {"width": 3},
    )


def _markers(
    role: Role, name: str, symbol: str, spectrum: Spectrum, marks: dict[str, float], level: float
) -> Part:
    marks = _inside(spectrum, marks)
    return canvas.points(
        role,
        list(marks.values()),
        [level] * len(marks),
        size=8,
        name=name,
        marker={"symbol": symbol},
        text=list(marks),
        **canvas.hover("%{text}: %{x:.5g} d"),
    )


def signals_by_period(signals: Sequence[tuple[str, Signal]]) -> Figure:
    """Each comes with its star's name."""
    data = []
    for verdict in get_args(Verdict):
        own = [(name, each) for name, each in signals if each.verdict == verdict]
        x, y = ([getattr(each, key) for _, each in own] for key in ("period_days", "depth_ppm"))
        names = [canvas.as_text(f"{name} #{each.rank}, {verdict}") for name, each in own]
        data.append(canvas.points(verdict, x, y, size=7, text=names, **canvas.hover("%{text}")))
    axes = {
        "xaxis": canvas.log_axis("Period (d)", [each.period_days for _, each in signals]),
        "yaxis": canvas.log_axis("Depth (ppm)", [each.depth_ppm for _, each in signals]),
    }
    return canvas.figure("Signals", "Candidates are blue, and false positives amber.", data, axes)
