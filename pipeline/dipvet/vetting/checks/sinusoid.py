"""Is the dip only the trough of a wave?

A wave at the signal's period is no fault in itself: spots may turn with the orbit, and close
planets raise tides. It is one if nothing is left of the dip once the wave is fitted with it.
"""

import numpy as np

from dipvet.detrend.pulsations import line_columns
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import median
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.checks.strength import periodic_threshold, tail_factor
from dipvet.vetting.diagnostics import FittedSignal

# A sine is compared with the median of this many independent frequencies on either side.
SINE_NEIGHBOURS = 25
# The cycles in each period that a wave is sought with.
MULTIPLES = np.array([0.5, 1, 2])
# Fewer cycles cannot be told from the slow changes that every star shows.
MIN_CYCLES = 8
# A pulsation can be found at a multiple of its period; narrower dips have no such rival.
HIGHEST_HARMONIC = 9
# A turning star shows its spots in harmonics up to this one; the disc averages higher ones away.
HIGHEST_SPOT_HARMONIC = 4
# No harmonic holds over two thirds of a transit, even of the broadest one at a long cadence.
MAX_WAVE_OVER_DIP = 0.8
HEIGHT = Quantity("Sine over nearby ones", "×", "at most")
JOINT_MES = Quantity("Dip beside a fitted wave", "σ", "at least")


class SineSpectrum:
    """Amplitudes of sines in the star's flux, with systematics and transits taken out."""

    def __init__(self, model: StarModel, stellar: Floats) -> None:
        # The longest light curve alone: the gaps between several would fill the spectrum.
        segment, values = max(model.by_segment(stellar), key=lambda pair: len(pair[1]))
        time, span = segment.time, segment.curve.span_days
        size = min(int(span / segment.curve.exposure_days) + 1, 2**16)
        taper = np.hanning(size)
        even = np.interp(np.linspace(time[0], time[-1], size), time, values - values.mean())
        padded = 4 * 2 ** int(np.ceil(np.log2(size)))
        self._amplitude = 2 * np.abs(np.fft.rfft(even * taper, padded)) / taper.sum()
        self._index_per_frequency = padded * span / (size - 1)
        self._reach = round(SINE_NEIGHBOURS * padded / size)
        self._span = span

    def strongest(self, transit: Transit) -> float | None:
        """Of sines at 2P, P and P/2 as large as the dip: the highest, over nearby periods."""
        heights = []
        for multiple in MULTIPLES:
            index = round(multiple / transit.period * self._index_per_frequency)
            if multiple * self._span / transit.period < MIN_CYCLES or index >= len(self._amplitude):
                continue
            reach = min(self._reach, int(0.75 * index))
            usual = median(self._amplitude[index - reach : index + reach])
            is_large = 2 * self._amplitude[index] > transit.depth
            heights.append(self._amplitude[index] / (usual + 1e-30) if is_large else 0.0)
        return float(max(heights)) if heights else None


def _joint_fit_with_sines(model: StarModel, transit: Transit) -> tuple[float, float]:
    """The best single harmonic's gain in χ² over the dip's, and the dip's MES beside the waves."""
    highest = min(transit.period / transit.duration + 1, transit.period / model.exposure_days / 2)
    multiples = np.union1d(MULTIPLES, np.arange(1, min(highest, HIGHEST_HARMONIC)))
    profile, count = model.profile(transit), len(multiples)
    waves = line_columns(model.time, multiples / transit.period)
    shapes = np.vstack([waves.T, profile], dtype=np.float32)
    products = model.products(shapes.T)
    # Of the light lost with this dip left in.
    sums = transit.depth * products[-1] - shapes @ model.weighted_residual()
    products += 1e-9 * np.diag(products.diagonal() + 1)
    pairs = np.arange(2 * count).reshape(2, count).T  # each multiple's sine and cosine
    heights = np.linalg.solve(products[pairs[:, None], pairs[..., None]], sums[pairs, None])
    gains = np.sum(heights[..., 0] * sums[pairs], axis=1)
    is_kept = multiples <= HIGHEST_SPOT_HARMONIC
    is_kept[np.argmax(gains)] = True
    kept = np.append(2 * count, pairs[is_kept])
    of_depth = np.linalg.inv(products[np.ix_(kept, kept)])[0]
    fraction = gains.max() / (sums[-1] ** 2 / products[-1, -1] + 1e-30)
    return float(fraction), float(of_depth @ sums[kept] / np.sqrt(abs(of_depth[0])))


def measure(fitted: FittedSignal) -> Statistics:
    model, transit = fitted.model, fitted.transit
    if transit.is_single:
        return {}
    sines = SineSpectrum(model, fitted.parts.variability + fitted.parts.residual)
    fraction, mes = _joint_fit_with_sines(model, transit)
    return {
        "sine_height": sines.strongest(transit),
        "wave_over_dip": fraction,
        "mes_beside_waves": mes / fitted.events.red_factor,
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    height, limit = stored(signal, "sine_height"), limits.max_sine_significance
    left = stored(signal, "mes_beside_waves")
    if (stored(signal, "wave_over_dip") or 0) > MAX_WAVE_OVER_DIP:
        wave = "One sine in step with the period explains the data as well as the dip"
    elif height is None:
        return Finding(None, "The data hold too few cycles to look for a sine at this period.")
    elif height <= limit:
        sentence = "No sine at P/2, P or 2P is both clear and as large."
        return Finding(False, sentence, height, limit, HEIGHT)
    else:
        wave = f"A sine as large as the dip stands {height:.0f} times above nearby periods"
    if left is None:
        return Finding(True, f"{wave}.", height, limit, HEIGHT)
    sentence = f"{wave}; with one fitted beside it, the dip keeps {left:.1f}σ."
    needed = min(periodic_threshold(signal, limits), limits.min_mes * tail_factor(signal))
    return Finding(left < needed, sentence, left, needed, JOINT_MES)


TEST = AutomaticTest("sinusoid", "Sinusoid", "false_alarm", judge, measure)
