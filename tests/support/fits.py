"""A made-up posterior, for tests of what is done with one."""

from dataclasses import replace

import numpy as np

from dipvet.characterise.planet import summarise_samples, with_star
from dipvet.lightcurve import Star
from dipvet.results.fits import FitReport, FitSettings, Posterior, Timing

EARTH = {
    "radius_ratio": (1 / 109.08, 0.03),
    "impact": (0.3, 0.1),
    "stellar_density": (1, 0.05),
    "period_days": (365.2569, 1e-6),
    "epoch_bjd": (2457000, 1e-9),
    "duration_hours": (13, 0.01),
    "depth_ppm": (100, 0.06),
    "inclination_deg": (89.9, 1e-4),
    "scaled_distance": (215.03, 0.02),
    "host_density": (1, 0.03),
    "eccentricity": (0.02, 0.1),
    "semi_amplitude_ms": (0.0895, 0.1),
    "limb_u1": (0.4, 0.1),
    "limb_u2": (0.2, 0.1),
    "dilution": (0, 0),
}


def earth_before_the_sun(unbounded=()):
    rng = np.random.default_rng(0)
    samples = {name: rng.normal(v, v * fraction, 2000) for name, (v, fraction) in EARTH.items()}
    report = FitReport(
        converged=True,
        independent_samples=2000,
        r_hat=1.0,
        grazing_share=0.0,
        unbounded=unbounded,
        warnings={},
        assumptions={},
        settings=FitSettings(),
    )
    return Posterior(
        fit=summarise_samples(samples),
        report=report,
        transit_times=(),
        timing=Timing(varies=None, sentence=""),
        lined_up_bjd=(),
        samples=samples,
    )


def fit_record(**report):
    """The Earth's part of an export's record."""
    posterior = with_star(
        earth_before_the_sun(), Star(id="Sun", radius_sun=1, mass_sun=1, teff_k=5772)
    )
    return {"fit": posterior.fit, "fit_report": replace(posterior.report, **report)}
