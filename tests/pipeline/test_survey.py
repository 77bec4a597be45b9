"""A survey's statistics, on trials whose truth is known, and on a small field from end to end."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.occurrence.rates import survey_statistics
from dipvet.occurrence.sample import log_mes_of_an_earth, scaled_distance, window
from dipvet.results.signals import Sensitivity
from dipvet.results.surveys import Alarm, SampleStar, SurveyDesign, TeamRates, Trial
from dipvet.settings import Settings
from dipvet.simulate.alterations import scramble
from tests.support.curves import candidate_periods, noisy_curve, transit, with_transits

DESIGN = SurveyDesign(periods=(1, 10), radii=(1, 4))


def star(number, noise=100.0, size=1.0, observed=27.0):
    data = Sensitivity(
        span_days=27, observed_days=observed, noise_ppm=tuple(noise / np.sqrt([1, 3, 9]))
    )
    return SampleStar(
        name=str(number),
        radius_sun=size,
        mass_sun=size,
        teff_k=5772,
        magnitude=11,
        sensitivity=data,
    )


@pytest.fixture(scope="module")
def template():
    return dipvet.find_transits(with_transits(noisy_curve(), transit()))[0].signals[0]


def made_up(template, seed, rate, count=2500):
    """Stars, trials and signals of a pipeline that keeps nine in ten planets above a MES of 8."""
    rng = np.random.default_rng(seed)
    stars = [star(n, rng.uniform(80, 500), rng.uniform(0.6, 1.3)) for n in range(count)]
    trials, signals = [], []
    for each in stars:
        for is_trial in (True, False):
            period, radius, impact = 10 ** rng.random(), 4 ** rng.random(), rng.random()
            mes = radius**2 * np.exp(log_mes_of_an_earth(each, period, impact)) + rng.normal()
            is_kept = bool(mes > 8 and rng.random() < 0.9)
            if is_trial:
                drawn = {"period_days": period, "radius_earth": radius, "impact": impact}
                outcome = {
                    "is_recovered": bool(mes > 5),
                    "is_real": is_kept,
                    "is_candidate": is_kept,
                }
                trials.append(Trial(star_id=each.name, is_inverted=False, **drawn, **outcome))
            elif is_kept and rng.random() < rate / scaled_distance(each, period):
                seen = replace(template, period_days=period, planet_radius_earth=radius, mes=mes)
                signals.append((each.name, each, seen))
    return stars, trials, signals


def test_the_true_rate_lies_within_the_errors(template):
    found = [
        survey_statistics(DESIGN, *made_up(template, seed, 0.6, 1000)).occurrence
        for seed in range(12)
    ]
    pulls = np.array([(each.median - 0.6) / each.error for each in found])
    assert abs(pulls.mean()) < 0.7 and 0.5 < pulls.std() < 1.5


def test_false_alarms_impostors_and_the_team_each_move_the_rate(template):
    stars, trials, signals = made_up(template, 0, 0.6)
    plain = survey_statistics(DESIGN, stars, trials, signals)
    assert plain.found > plain.completeness

    alarms = [Alarm(period_days=each.period_days, mes=each.mes) for *_, each in signals[::2]]
    nulls = [
        Trial(star_id=s.name, is_inverted=True, is_candidate=False, alarms=tuple(alarms[n : n + 1]))
        for n, s in enumerate(stars)
    ]
    noisy = survey_statistics(DESIGN, stars, trials + nulls, signals)
    assert noisy.occurrence.median / plain.occurrence.median == pytest.approx(0.5, abs=0.1)
    assert sum(cell.false_alarms for cell in noisy.reliability) == len(alarms)

    binaries = [
        (name, host, replace(each, planet_probability=1e-6)) for name, host, each in signals
    ]
    mixed = survey_statistics(DESIGN, stars, trials, signals + binaries)
    assert mixed.occurrence.median == pytest.approx(plain.occurrence.median, rel=0.05)

    team = survey_statistics(
        DESIGN, stars, trials, signals, TeamRates(injected=(200, 400), inverted=(0, 9))
    )
    assert team.occurrence.median / plain.occurrence.median == pytest.approx(2, rel=0.1)


def test_an_empty_bin_gives_poissons_limit(template):
    stars, trials, _ = made_up(template, 0, 0)
    for each in survey_statistics(DESIGN, stars, trials, []).bins:
        # 95% of a gamma distribution of shape ½.
        assert each.rate is None and each.upper_limit * each.stars == pytest.approx(1.92, rel=0.15)


def test_the_window_is_the_chance_of_two_transits():
    rng, gappy = np.random.default_rng(0), star(0, observed=18.0)
    for period in (5.0, 11.0, 20.0):
        times = period * (rng.random((20_000, 1)) + np.arange(6))
        seen = np.sum((times < 27) & (rng.random(times.shape) < 2 / 3), axis=1)
        assert window(gappy, period) == pytest.approx(np.mean(seen >= 2), abs=0.01)


def test_scrambling_breaks_a_period_and_keeps_the_spots():
    curve = with_transits(noisy_curve(), transit(depth=1.6e-4, period=1.1))
    spotted = replace(curve, flux=curve.flux * (1 + 0.01 * np.sin(curve.time_bjd)))
    (scrambled,) = scramble([spotted], None, Settings(), 0)
    assert np.std(scrambled.flux - spotted.flux) < 3e-4
    before, after = (
        candidate_periods(dipvet.find_transits(each)[0].analysis) for each in (spotted, scrambled)
    )
    assert (before, after) == ([pytest.approx(1.1, rel=1e-3)], [])


def test_a_field_from_flux_to_files(tmp_path):
    curves = [noisy_curve(seed, noise=3e-4, span_days=20) for seed in range(8)]
    curves[0] = with_transits(curves[0], transit(depth=9e-4))
    stars = {
        "star": [each.star.id for each in curves[:7]],
        "radius_sun": [1] * 7,
        "teff_k": [5772] * 6 + [3000],
    }
    known = [{"star": "star 0", "name": "=b", "period_days": 3.7, "depth_ppm": 900}]
    result = dipvet.survey(
        curves, replace(DESIGN, teff_k=(5000, 6000)), catalogs=[stars, known], injections=60
    )
    assert [each.left_out for each in result.stars[5:]] == [
        None,
        "a temperature outside the cut",
        "no radius",
    ]
    assert "star 7" in " ".join(result.notes)
    assert {each.kind for each in result.trials} == {"injected", "inverted", "scrambled"}
    assert [each.passed == each.injected for each in result.efficiency if each.mes > 16].count(
        False
    ) <= 1
    assert not any(each.passed for each in result.efficiency if each.mes < 4)
    assert result.to_table()["planets"].sum() == pytest.approx(1, abs=0.1)
    assert result.literature[0].values["depth_ppm"] == pytest.approx((900, 900), rel=0.15)
    assert result.plot().data

    names = {path.name for path in result.write(tmp_path)}
    assert {
        "passed_of_all.pdf",
        "efficiency.svg",
        "depth_ppm.pdf",
        "stars.csv",
        "maps.csv",
    } <= names
    with (tmp_path / "trials.csv").open() as file:
        assert len(list(csv.DictReader(file))) == len(result.trials) == 64


def test_a_survey_without_radii_is_refused_before_its_search():
    with pytest.raises(dipvet.DipvetError, match="no radius"):
        dipvet.survey(noisy_curve())
    with pytest.raises(dipvet.DipvetError, match="minimum below a maximum"):
        SurveyDesign(periods=(10, 1))
