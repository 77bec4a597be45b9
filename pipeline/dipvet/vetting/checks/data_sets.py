"""Is the dip equally deep in every data set?

A neighbour's eclipse is diluted differently in each aperture, and a binary's depth changes with
colour. Each set's depth dᵢ has its own error σᵢ, and a fraction fᵢ of the mean depth d by which
crowding and limb darkening may move it:

    χ² = Σ (dᵢ − d)² / (σᵢ² + fᵢ² d²)

The chance of so large a χ² is given in sigma.
"""

import numpy as np
from scipy.special import chdtrc, ndtri

from dipvet.results.signals import DataSetDepth, Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity

# So few events may have been missed by a wrong time, so only a dip that is there is compared.
MIN_EVENTS_TO_MISS, SEEN_SIGMA = 3, 3.0
DISAGREEMENT = Quantity("Disagreement of the depths", "σ", "at most")


def is_compared(each: DataSetDepth) -> bool:
    return each.events >= MIN_EVENTS_TO_MISS or each.depth_ppm > SEEN_SIGMA * each.depth_err_ppm


def judge(signal: Signal, limits: Thresholds) -> Finding:
    sets = [each for each in signal.data_sets if is_compared(each)]
    missed = [
        each.title
        for each in signal.data_sets
        if not is_compared(each) and signal.depth_ppm - each.depth_ppm > 5 * each.depth_err_ppm
    ]
    remark = f" Not seen in {', '.join(missed[:3])}: check its times." if missed else ""
    if len(sets) < 2:
        return Finding(None, f"Fewer than two data sets measure the dip.{remark}")
    depths, errors, scatter = np.array([(s.depth_ppm, s.depth_err_ppm, s.scatter) for s in sets]).T
    variances = errors**2 + (scatter * signal.depth_ppm) ** 2
    mean = np.average(depths, weights=1 / variances)
    pulls = (depths - mean) / np.sqrt(variances)
    sigma = float(-ndtri(max(chdtrc(len(sets) - 1, pulls @ pulls), 1e-300) / 2))
    limit = limits.max_data_set_sigma
    sentence = f"The depths of {len(sets)} data sets agree within {sigma:.1f}σ."
    if sigma > limit:
        deep, shallow = sets[pulls.argmax()], sets[pulls.argmin()]
        sentence = (
            f"The dip is {_depth(deep)} deep in {deep.title}, and {_depth(shallow)} in "
            f"{shallow.title}: more apart than crowding explains."
        )
    return Finding(sigma > limit, sentence + remark, sigma, limit, DISAGREEMENT)


def _depth(each: DataSetDepth) -> str:
    return f"{each.depth_ppm:.0f} ± {each.depth_err_ppm:.0f} ppm".replace("-", "−")


TEST = AutomaticTest("data_sets", "Depth by data set", "false_positive", judge)
