"""Made-up series and signals, for testing what is measured and drawn without a search."""

import numpy as np

from dipvet.results.signals import Series, Signal
from dipvet.transit.model import signal_model
from tests.support.curves import CADENCE, START, cadences


def made_up(period=3.7, depth_ppm=1000.0, epoch=1.3, hours=3.0, **more):
    shape = {"ingress_fraction": 0.1, "rounding": 0.4, "events": 10, "points_in_transit": 60}
    return Signal(
        **{"rank": 1, "kind": "periodic"} | shape | more,
        period_days=period,
        epoch_bjd=START + epoch,
        depth_ppm=depth_ppm,
        duration_hours=hours,
    )


def series_of(*signals, time=None, exposures=CADENCE, star=0.0, noise=1e-4, seed=0, drawn=()):
    """The raw flux holds `signals`. The model's flux holds `drawn` too, as a bent model would."""
    time = cadences() if time is None else time
    exposures, none = np.broadcast_to(exposures, time.shape), np.full(len(time), np.nan)
    white = noise * np.random.default_rng(seed).normal(size=len(time))
    real, bent = (sum(signal_model(s, time, exposures) for s in each) for each in (signals, drawn))
    systematics = 0.004 * ((time / 0.245) % 1 - 0.5)
    return Series(
        time_bjd=time,
        raw=(1 + star + systematics) * (1 - real) + white,
        systematics=systematics,
        variability=star + bent + np.zeros(len(time)),
        flux=1 - real - bent + white,
        flux_err=noise * np.ones(len(time)),
        centroid_x=none,
        centroid_y=none,
        background=none,
        exposures=exposures,
    )


def flicker(time, size, hours, seed=0):
    """Smooth random variation with this standard deviation, on time scales from `hours` up."""
    rng = np.random.default_rng(seed)
    frequencies, phases = rng.uniform(0, 24 / hours, 200), rng.uniform(0, 1, 200)
    return size / 10 * np.sin(2 * np.pi * (np.outer(time - START, frequencies) + phases)).sum(1)
