"""Small light curves with known content, for the pipeline's tests."""

from dataclasses import dataclass, replace
from functools import cache

import batman
import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.detrend.templates import Templates, select_templates
from dipvet.lightcurve import LightCurve, Star
from dipvet.readers.reading import read_path
from dipvet.transit.model import Transit
from dipvet.transit.shape import Trapezoid

CADENCE = 0.0204336
START = 2457140.0


def cadences(span_days=40, cadence=CADENCE):
    return START + np.arange(0, span_days, cadence)


def noisy_curve(seed=0, noise=1e-4, span_days=40, cadence=CADENCE, **changes):
    time = cadences(span_days, cadence)
    flux = 1 + np.random.default_rng(seed).normal(0, noise, len(time))
    curve = LightCurve(
        star=Star(id=f"star {seed}"),
        time_bjd=time,
        flux=flux,
        exposures=np.full(len(time), cadence),
    )
    return replace(curve, **changes)


@dataclass(frozen=True, kw_only=True)
class Planet(Ephemeris):
    """Drawn by batman on a real orbit, and with other limb darkening than the fit expects."""

    depth: float
    impact: float
    ratio: float

    def profile(self, time, exposures):
        orbit = batman.TransitParams()
        orbit.t0, orbit.per, orbit.rp, orbit.ecc, orbit.w = 0, self.period, self.ratio, 0, 90
        chord = np.sqrt((1 + self.ratio) ** 2 - self.impact**2)
        orbit.a = np.hypot(chord / np.sin(np.pi * self.duration / self.period), self.impact)
        orbit.inc = np.degrees(np.arccos(self.impact / orbit.a))
        orbit.u, orbit.limb_dark = [0.36, 0.28], "quadratic"
        within = np.outer(np.broadcast_to(exposures, len(time)), (np.arange(15) - 7) / 15)
        moments = np.append(self.offset(time)[:, None] + within, 0)
        near = np.abs(moments) < self.duration / 2
        lost = np.zeros(len(moments))
        lost[near] = 1 - batman.TransitModel(orbit, moments[near]).light_curve(orbit)
        return lost[:-1].reshape(within.shape).mean(axis=1) / lost[-1]


def transit(period=3.7, depth=1e-3, epoch=1.3, duration=0.12, impact=0.4, ratio=None, **more):
    ratio = ratio or np.sqrt(depth)
    return Planet(period, START + epoch, duration, depth=depth, impact=impact, ratio=ratio, **more)


def trapezoid(period=3.7, depth=1e-3, epoch=1.3, duration=0.12, ingress=0.1, rounding=0.1):
    return Transit(period, START + epoch, duration, depth=depth, shape=Trapezoid(ingress, rounding))


def with_transits(curve, *transits):
    dip = sum(t.depth * t.profile(curve.time_bjd, curve.exposures) for t in transits)
    return replace(curve, flux=curve.flux * (1 - dip))


def candidate_periods(analysis):
    return sorted(s.period_days for s in analysis.signals if s.verdict == "candidate")


def outcomes(signal):
    return {check.name: check.outcome for check in signal.checks}


def failed(signal):
    return {name for name, outcome in outcomes(signal).items() if outcome == "fail"}


@cache
def real_field(folder):
    """The curves of a folder by star, and its templates."""
    curves = [entry for entry in read_path(folder) if isinstance(entry, LightCurve)]
    templates = Templates(curves[position] for position in select_templates(curves, 400))
    return {curve.star.id: curve for curve in curves}, templates
