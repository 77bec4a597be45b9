"""Nights, contrast curves and velocities, from their files to their findings."""

import re
from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.lightcurve import Star
from dipvet.planning.prospects import prospects_of
from dipvet.readers.follow_up.reading import read_follow_up
from dipvet.readers.follow_up.tables import files_of
from dipvet.readers.options import ReadOptions
from tests.support.curves import noisy_curve, transit, with_transits
from tests.support.follow_up import CONTRAST, as_text, eccentric_velocities, night, velocities

PLANET = transit(depth=6e-3, duration=0.11)
SUN = Star(id="TIC 11", ra_deg=80.0, dec_deg=20.0, radius_sun=1.0, mass_sun=1.0, teff_k=5772.0)


def vetted(noise=1e-3, span_days=27, **observed):
    curve = with_transits(noisy_curve(noise=noise, span_days=span_days, star=SUN), PLANET)
    given = {"period_days": PLANET.period, "epoch_bjd": PLANET.epoch}
    return dipvet.vet_ephemerides(curve, given, **observed)[0].signals[0]


def read(kind, path):
    return read_follow_up(kind, *files_of(path), [SUN], ReadOptions())[1].observed


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_a_detection_is_timed_and_sharpens_the_ephemeris():
    before, after = vetted(), vetted(nights=night(PLANET, 40))
    (seen,), best = after.nights, after.best_ephemeris
    assert seen.outcome == "detected"
    assert abs(seen.time_bjd - (PLANET.epoch + 40 * PLANET.period)) < 3 * seen.error_days < 0.006
    assert abs(seen.depth_ratio - 1) < 3 * seen.depth_ratio_err < 0.4
    assert abs(best.period_days - PLANET.period) < 3 * best.period_err_days
    assert best.period_err_days < before.period_err_days / 5
    assert after.depth_ppm == before.depth_ppm


@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        ({"depth": 0}, "excluded"),
        ({"depth": 0, "noise": 0.03}, "inconclusive"),
        ({"depth": 0, "hours": 1}, "inconclusive"),
    ],
)
def test_only_a_detection_joins_the_ephemeris(changes, outcome):
    signal = vetted(nights=night(PLANET, 12, **changes))
    assert signal.nights[0].outcome == outcome
    assert signal.best_ephemeris == vetted().best_ephemeris


def test_a_night_that_may_have_missed_the_transit_excludes_nothing():
    assert vetted(nights=night(PLANET, 900, depth=0)).nights[0].outcome == "inconclusive"


def test_a_night_among_light_curves_is_judged_alone():
    survey = with_transits(noisy_curve(noise=1e-3, star=SUN), PLANET)
    empty = night(PLANET, 14, depth=0)
    ground = replace(
        survey,
        time_bjd=empty["BJD_TDB"],
        flux=empty["flux"],
        exposures=np.full(len(empty["flux"]), 1 / 1440),
        regressors={"airmass": empty["airmass"]},
    )
    alone, mixed = (dipvet.find_transits(each)[0].signals[0] for each in (survey, [survey, ground]))
    assert (mixed.period_days, mixed.depth_ppm) == (alone.period_days, alone.depth_ppm)
    assert [each.outcome for each in mixed.nights] == ["excluded"]


def test_a_doubtful_count_of_orbits_keeps_each_period_until_a_night_decides():
    far = night(PLANET, 5000, noise=3e-4)
    best = vetted(noise=1.5e-3, nights=far).best_ephemeris
    periods = np.array([best.period_days, *best.other_periods_days])
    assert len(periods) > 1
    assert np.abs(periods - PLANET.period).min() < 1e-5
    decided = vetted(
        noise=1.5e-3, nights=[far, night(PLANET, 301, noise=3e-4, seed=1)]
    ).best_ephemeris
    assert not decided.other_periods_days
    assert decided.period_days == pytest.approx(PLANET.period, abs=2e-6)


@pytest.mark.parametrize(("blue_depth", "differs"), [(1.05, False), (0.4, True)])
def test_depths_are_compared_between_bands(tmp_path, blue_depth, differs):
    files = [
        saved(
            tmp_path,
            f"TIC11-01_20150601_LCO_{band}_measurements.csv",
            as_text(night(PLANET, 10, depth=depth, noise=3e-4, seed=seed)),
        )
        for seed, (band, depth) in enumerate([("gp", blue_depth), ("zs", 1)])
    ]
    assert vetted(nights=files).bands.differs == differs


def test_neighbours_are_cleared_and_the_eclipsed_one_is_named():
    flat, rng = night(PLANET, 10, depth=0), np.random.default_rng(5)
    time = flat["BJD_TDB"]
    eclipse = 1 - 0.13 * PLANET.profile(time, 1 / 1440)
    stars = {
        "T2": (0.05 * eclipse, 0.01),
        "T3": (0.1, 0.005),
        "T4": (0.02, 0.6),
        "T5": (0.001, 3.0),
    }
    table = {"BJD_TDB": time, "AIRMASS": flat["airmass"], "rel_flux_T1": flat["flux"]} | {
        f"rel_flux_{label}": flux * rng.normal(1, noise, len(time))
        for label, (flux, noise) in stars.items()
    }
    (judged,) = vetted(nights=table).nights
    assert judged.outcome == "excluded"
    assert [each.outcome for each in judged.neighbours] == [
        "eclipsed",
        "cleared",
        "not_cleared",
        "too_faint",
    ]
    assert "T2" in judged.sentence


def test_each_instrument_has_its_own_zero(tmp_path):
    files = [
        saved(tmp_path, f"{name}.csv", as_text(velocities(PLANET, 30, offset=offset, seed=seed)))
        for seed, (name, offset) in enumerate([("HARPS", 21_000), ("HIRES", -4)])
    ]
    found = vetted(velocities=files).velocities
    assert found.finding == "planet"
    assert found.semi_amplitude_ms.median == pytest.approx(30, abs=1.5)
    # Jupiter would move the Sun at 28.43 m/s on an orbit of a year.
    jupiters = 30 / 28.43 * np.cbrt(PLANET.period / 365.25)
    assert found.mass_earth.median == pytest.approx(317.8 * jupiters, rel=0.06)
    assert [each.offset_ms for each in found.instruments] == pytest.approx([21_000, -4], abs=2)


@pytest.mark.parametrize(
    ("semi_amplitude", "phase", "finding"),
    [(0, 0, "upper_limit"), (25_000, 0, "binary"), (4000, 0, "brown_dwarf"), (300, 0.5, "binary")],
)
def test_what_velocities_find(semi_amplitude, phase, finding):
    table = velocities(PLANET, semi_amplitude, phase=phase)
    assert vetted(velocities=table).velocities.finding == finding


@pytest.mark.parametrize(("e", "omega"), [(0.15, 0.3), (0.5, 3.2), (0.7, 2.0), (0.85, -0.5)])
def test_an_eccentric_planet_has_its_own_semi_amplitude_and_mass(e, omega):
    found = vetted(velocities=eccentric_velocities(PLANET, 100, e, omega, count=60)).velocities
    earths = 317.8 * 100 / 28.43 * np.cbrt(PLANET.period / 365.25) * np.sqrt(1 - e**2)
    assert found.finding == "planet" and "eccentric" in found.sentence
    assert abs(found.semi_amplitude_ms.median - 100) < 3 * found.semi_amplitude_ms.error < 15
    assert found.mass_earth.median == pytest.approx(earths, rel=0.06)
    for part, true in ((found.e_cos_omega, np.cos(omega)), (found.e_sin_omega, np.sin(omega))):
        assert abs(part.median - e * true) < 3.5 * part.error < 0.1
    assert found.instruments[0].jitter_ms < 2


@pytest.mark.parametrize(("phase", "count"), [(0, 40), (0, 4), (0.3, 40)])
def test_a_sinusoid_is_not_taken_for_an_eccentric_orbit(phase, count):
    found = vetted(velocities=velocities(PLANET, 100, phase=phase, count=count)).velocities
    assert (found.e_cos_omega, found.finding) == (None, "binary" if phase else "planet")


def test_kilometres_and_metres_a_second_agree():
    metres = velocities(PLANET, 30)
    kilometres = {
        name.replace("(m", "(km"): each / (1 if name == "BJD" else 1000)
        for name, each in metres.items()
    }
    first, second = (
        vetted(velocities=each).velocities.semi_amplitude_ms.median for each in (metres, kilometres)
    )
    assert first == pytest.approx(second, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "name", "text", "cause"),
    [
        ("night", "rv.csv", as_text(velocities(PLANET, 30)), "radial velocities"),
        ("velocities", "night.csv", as_text(night(PLANET, 1)), "light curve"),
        ("night", "curve.csv", CONTRAST, "contrast curve"),
        ("contrast", "night.csv", as_text(night(PLANET, 1)), "light curve"),
        ("night", "TIC99-01_20190101_LCO_ip.csv", as_text(night(PLANET, 1)), "TIC 99"),
        ("night", "night.csv", as_text(night(PLANET, 1)).replace("BJD_TDB", "time"), "time"),
        (
            "velocities",
            "rv.csv",
            as_text(velocities(PLANET, 30)).replace("m/s", "mph"),
            "neither m/s",
        ),
        *(
            (
                "velocities",
                "rv.csv",
                re.sub(r"-([\d.]+)", spelling, as_text(velocities(PLANET, 30))),
                "minus sign in front",
            )
            for spelling in (r"(\1)", r"\1-")
        ),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, kind, name, text, cause):
    with pytest.raises(dipvet.DipvetError, match=f"{name}.*{cause}"):
        read(kind, saved(tmp_path, name, text))


def test_every_sample_contrast_curve_is_read(shared_data):
    paths = [
        p
        for p in (shared_data / "follow-up").iterdir()
        if p.suffix == ".tbl" or "contrast" in p.name
    ]
    assert len(paths) == 5
    for path in paths:
        _, reading = read_follow_up("contrast", *files_of(path), [Star(id="A star")], ReadOptions())
        (curve,) = reading.observed.contrasts
        assert np.all(np.diff(curve.separation_arcsec) > 0), path.name
        assert 3 < curve.limit_at(np.array(0.8)) < 10, path.name


def test_real_nights_give_the_published_period(shared_data):
    folder = shared_data / "follow-up/toi-519"
    given = {"period_days": 1.2652, "epoch_bjd": 2458491.88, "duration_hours": 1.3}
    nights = [*folder.glob("*_zs_*"), *folder.glob("*.xls"), *folder.glob("*muscat*")]
    (target,) = dipvet.vet_ephemerides(next(folder.glob("*.fits")), given, nights=nights)
    assert {each.outcome for each in target.signals[0].nights} == {"detected"}
    assert not target.signals[0].bands.differs
    # Parviainen et al. (2021).
    assert target.signals[0].best_ephemeris.period_days == pytest.approx(1.2652328, abs=3e-6)


def test_prospects_are_those_published_for_gj_1132_b():
    """Kempton et al. (2018) scale the ESM so that it has 7.5."""
    host = Star(id="GJ 1132", radius_sun=0.207, mass_sun=0.181, teff_k=3270.0, magnitude=12.14)
    found = prospects_of(host, 1.6289, 1.16, 1.66)
    assert found.semi_amplitude_ms == pytest.approx(2.85, rel=0.03)
    assert found.esm == pytest.approx(7.5, rel=0.35)
