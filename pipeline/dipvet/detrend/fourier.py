"""The detuned Fourier series, and the paper's rule for its order."""

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.statistics import polynomial_columns, robust_fit
from dipvet.results.signals import OrderCurve

# All as in the paper: the fundamental over the span, the range of orders, and each edge.
DETUNING, LOWEST_ORDER, HIGHEST_ORDER, EDGE_SHARE = 1.05, 20, 150, 0.05


def fourier_columns(time: Floats, order: int, detuning: float = DETUNING) -> Floats:
    """Sines and cosines whose longest period exceeds the data, so overshoot falls outside it."""
    phase = 2 * np.pi * (time - time[0]) / (detuning * (time[-1] - time[0]))
    angles = np.outer(phase, np.arange(1, order + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])


def order_curve(
    time: Floats, values: Floats, cadence: float, highest: int = HIGHEST_ORDER
) -> OrderCurve:
    """The scatter that each order leaves, on an even grid and away from the ends."""
    span = time[-1] - time[0]
    size = int(np.clip(round(span / cadence) + 1, 64, 8192))
    # Points snap to the grid: interpolating between them would colour the white noise.
    even = np.interp(np.arange(size), np.rint((time - time[0]) / span * (size - 1)), values)
    # A mismatch between the ends would ring far into the data.
    even -= np.linspace(even[:3].mean(), even[-3:].mean(), size)
    transform = np.fft.rfft(even)
    edge = int(EDGE_SHARE * size)
    orders = np.arange(1, min(HIGHEST_ORDER, size // 4) + 1)
    angles = 2 * np.pi / size * np.arange(edge, size - edge)
    left, amplitudes = even[edge : size - edge] - even.mean(), 2 / size * transform[orders]
    rms = _scatters_left(left, np.cos(angles), np.sin(angles), amplitudes)
    # Further orders are only drawn, so the power left above each will do.
    above = np.cumsum(np.abs(transform[::-1]) ** 2)[::-1] + 1e-300
    further = np.arange(HIGHEST_ORDER + 10, min(highest, len(above) - 2), 10)
    rms = np.append(rms, rms[-1] * np.sqrt(above[further + 1] / above[orders[-1] + 1]))
    return OrderCurve(order=np.append(orders, further).astype(float), rms_ppm=1e6 * rms)


@kernel(fastmath=True)
def _scatters_left(left: Floats, cos: Floats, sin: Floats, amplitudes: np.ndarray) -> Floats:
    """Take each order's wave out of `left` in turn. `cos` and `sin` are those of the first."""
    rms, real, imaginary = np.empty(len(amplitudes)), cos.copy(), sin.copy()
    for order in range(len(rms)):
        squares, a, b = 0.0, amplitudes[order].real, amplitudes[order].imag
        for i in range(len(left)):
            x, y = real[i], imaginary[i]
            left[i] -= a * x - b * y
            real[i], imaginary[i] = x * cos[i] - y * sin[i], x * sin[i] + y * cos[i]
            squares += left[i] ** 2
        rms[order] = np.sqrt(squares / len(left))
    return rms


def optimal_order(curve: OrderCurve, points: int) -> int:
    """max(20, min(M1, M2) + 10): where the scatter joins its straight tail, or stops falling."""
    order, rms = curve.order, curve.rms_ppm
    tail = order >= 2 / 3 * order[-1]
    columns = polynomial_columns(order, 1)
    above_line = rms - columns @ robust_fit(columns[tail], rms[tail])
    # Only orders below the tail count: a third of the tail exceeds its own RMS by chance.
    m1 = order[~tail & (above_line > np.sqrt(np.mean(above_line[tail] ** 2)))].max(initial=0)
    variance_error = rms[-1] ** 2 * np.sqrt(2 / ((1 - 2 * EDGE_SHARE) * points))
    m2 = order[rms**2 - rms[-1] ** 2 > 6 * variance_error].max(initial=0)
    if m2 >= order[tail][0]:
        m1 = m2
    return int(max(LOWEST_ORDER, min(m1, m2) + 10))
