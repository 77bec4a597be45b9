from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.analysis.centroids import with_centroid_statistics
from dipvet.pixels.centroid_analysis import analyse_centroids
from dipvet.readers.reading import read_path
from dipvet.settings import Thresholds
from dipvet.vetting.checks import centroid, source
from tests.support.pixel_files import CAMERAS, curve_of, pixel_file, signal

STEADY = (0, 0, 1, 0)


def look(mission="Kepler", **scene):
    [centroids] = analyse_centroids(
        [curve_of(pixel_file(mission, **scene)).pixels], [signal(mission)]
    )
    return centroids, source.judge(
        with_centroid_statistics(signal(mission), centroids), Thresholds()
    )


@pytest.mark.parametrize(
    "scene",
    [
        {},
        {"header_error": (1.2, -0.8)},
        {"has_wcs": False},
        {"stars": [(0, 0, 1, 4e-3), (1.3, 0.4, 0.3, 0)]},
        {"stars": [(0, 0, 1, 4e-3), (1.2, -0.6, 1, 0)], "header_error": (0.3, 0.2)},
        {"stars": [(0, 0, 1, 0.02), (-2, 1, 8, 0)], "magnitude": 14.5},
        {"mission": "K2", "roll": 0.8},
        {"mission": "TESS", "magnitude": 9, "step": 1 / 720, "days": (0, 7)},
        {"mission": "TESS", "magnitude": 9, "is_cut_out": True},
    ],
    ids=str,
)
def test_a_dip_on_the_target_passes(scene):
    centroids, finding = look(**scene)
    assert finding.failed is False and centroids.source.sigma < 2.5


@pytest.mark.parametrize(
    ("east", "north", "brightness", "scene"),
    [
        (0.5, -0.4, 0.01, {}),
        (-1.1, 1.5, 0.01, {"turn": 2.0}),
        (1.6, 0.9, 4, {"magnitude": 14}),
        (0, -1.7, 0.02, {"mission": "K2", "roll": 0.8}),
        (2, 1, 0.03, {"mission": "TESS", "magnitude": 9, "is_cut_out": True}),
    ],
)
def test_a_dip_on_a_neighbour_fails_and_is_placed_on_it(east, north, brightness, scene):
    centroids, finding = look(stars=[STEADY, (east, north, brightness, 0.3)], **scene)
    found, arcsec = centroids.source, CAMERAS[scene.get("mission", "Kepler")][1]
    assert finding.failed and f"{found.offset:.1f}″" in finding.sentence
    assert np.hypot(found.east - arcsec * east, found.north - arcsec * north) < 2 * found.error


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"magnitude": 10.5}, "saturated"),
        ({"magnitude": 10.5, "header": {"KEPMAG": None}}, "saturated"),
        ({"mission": "K2", "roll": 0.8, "has_pointing": False}, "roll"),
        ({"days": (0, 4.5)}, "Too few events"),
        ({"stars": [STEADY, (1, 1, 0.01, 1e-3)]}, "too weak"),
        ({"days": (1.3, 3.0), "step": 0.01}, "no transit"),
    ],
)
def test_what_cannot_be_told_is_not_evaluated_and_says_why(scene, words):
    centroids, finding = look(**{"stars": [STEADY, (1, 1, 0.01, 0.3)]} | scene)
    assert (finding.failed, centroids.source) == (None, None) and words in finding.sentence


def test_a_star_that_has_moved_from_a_cut_outs_position_is_not_rejected():
    _, finding = look("TESS", magnitude=9, is_cut_out=True, header_error=(1.0, 0.5))
    assert finding.failed is None and "if it has moved" in finding.sentence


def test_seasons_too_weak_alone_add_up_on_the_sky_and_count_once():
    stars = [STEADY, (1.5, -1, 0.01, 0.002)]
    seasons = [
        curve_of(
            pixel_file(stars=stars, turn=n * np.pi / 2, days=(23 * n, 23 * n + 18), seed=n)
        ).pixels
        for n in range(5)
    ]
    [alone], [stack] = (
        analyse_centroids(each, [signal()]) for each in (seasons[:1], seasons + seasons[:1])
    )
    assert alone.source is None and len(stack.seasons) == 5
    assert (
        np.hypot(stack.source.east - 1.5 * 3.98, stack.source.north + 3.98) < 3 * stack.source.error
    )
    assert stack.large.ppm > 2 * stack.small.ppm


def test_errors_hold_the_scatter_of_weak_dips():
    found = [look(stars=[(0, 0, 1, 1.6e-4)], seed=seed)[0].source for seed in range(12)]
    sigmas = [each.sigma for each in found if each]
    assert len(sigmas) >= 9 and max(sigmas) < 3 and np.mean(sigmas) > 0.5


def test_a_variable_neighbour_and_cosmic_rays_do_not_draw_the_source_away():
    pixels, rng = curve_of(pixel_file(stars=[(0, 0, 1, 5e-4)])).pixels, np.random.default_rng(0)
    pixels.images[:, :2, :2] += 3000 * np.sin(pixels.time_bjd * 31)[:, None, None]
    pixels.images[rng.integers(len(pixels.images), size=40), *rng.integers(9, size=(2, 40))] += 2000
    assert analyse_centroids([pixels], [signal()])[0].source.sigma < 2.5


def test_masked_times_and_other_signals_are_left_out():
    pixels, own = curve_of(pixel_file()).pixels, signal()
    masked = [(own.epoch_bjd - 1, own.epoch_bjd + 3)]
    other = replace(own, period_days=4.6 * 1.51, epoch_bjd=own.epoch_bjd + 4.6, duration_hours=3.2)
    [centroids, _] = analyse_centroids([pixels], [own, other], masked)
    assert (
        analyse_centroids([pixels], [own])[0].seasons[0].events - centroids.seasons[0].events >= 3
    )


def test_pixels_from_beyond_the_reach_of_an_ephemeris_are_left_out():
    pixels, own = curve_of(pixel_file()).pixels, signal()
    early = replace(own, epoch_bjd=own.epoch_bjd - 400 * own.period_days)
    [sure], [vague] = (
        analyse_centroids([pixels], [replace(early, period_err_days=e)]) for e in (1e-5, 1e-3)
    )
    assert sure.source and not vague.seasons and "ephemeris is too uncertain" in vague.obstacle


def test_light_from_beyond_the_images_fails_by_the_two_apertures():
    unplaced = with_centroid_statistics(signal(), look(stars=[STEADY])[0])
    depths = {"small": 100, "small_err": 20, "large": 900, "large_err": 40}
    evidence = unplaced.evidence | {f"pixel_{name}_ppm": value for name, value in depths.items()}
    assert source.judge(unplaced, Thresholds()).failed is None
    assert source.judge(replace(unplaced, evidence=evidence), Thresholds()).failed


def test_the_centroid_test_yields_to_the_pixels():
    shifted = signal(evidence={"source_offset": 3.0, "source_offset_error": 0.1})
    measured = with_centroid_statistics(shifted, look()[0])
    assert centroid.judge(measured, Thresholds()).failed is None
    assert centroid.judge(shifted, Thresholds()).failed


@pytest.mark.parametrize(
    ("folder", "period", "epoch", "hours", "minimum", "maximum"),
    [
        ("koi-2606", 6.09740316, 2454966.32402, 4.635, 10, 16),
        ("kepler-447", 7.794302043, 2454970.260385, 1.108, 0, 1),
        # KOI-608, a known blend in one quarter of 4 by 5 pixels; and Kepler-62 d.
        (
            "../formats/tpf/kplr005562784-2011271113734_lpd-targ.fits.gz",
            25.33855,
            2455760.6899,
            9.3,
            2,
            5,
        ),
        ("kplr009002278-2010174085026_lpd-targ.fits.gz", 18.164073, 2455013.8124, 2.94, 0, 1),
        ("wasp-126", 3.2887898, 2458327.519958, 3.437, 0, 5),
    ],
)
def test_real_stars(shared_data, folder, period, epoch, hours, minimum, maximum):
    seasons = [
        each.pixels
        for each in read_path(shared_data / "pixels" / folder)
        if hasattr(each, "pixels")
    ]
    known = signal(period_days=period, epoch_bjd=epoch, duration_hours=hours)
    [centroids] = analyse_centroids(seasons, [known])
    assert minimum <= centroids.source.offset < maximum
    assert source.judge(with_centroid_statistics(known, centroids), Thresholds()).failed == (
        minimum > 0
    )


def test_a_search_rejects_a_blend_and_names_the_neighbour(tmp_path):
    (tmp_path / "star.fits").write_bytes(pixel_file(stars=[STEADY, (1.2, 0, 0.01, 0.15)]))
    table = (
        "source_id,ra,dec,phot_g_mean_mag\n1,130,15,12.5\n2,130.001373,15,17.5\n3,130,15.002,15\n"
    )
    (tmp_path / "gaia.csv").write_text(table)
    settings = dipvet.Settings(max_signals=1)
    [target] = dipvet.find_transits(
        tmp_path / "star.fits", catalogs=[tmp_path / "gaia.csv"], settings=settings
    )
    [found] = target.signals
    assert found.verdict == "false_positive"
    assert found.source_offset_arcsec == pytest.approx(4.8, abs=0.5)
    assert {n.name: n.standing for n in target.neighbours[0]} == {
        "Gaia 2": "source",
        "Gaia 3": "cleared",
    }
    assert target.neighbours[0][0].eclipse_depth == pytest.approx(0.15, rel=0.25)
    assert [trace.type for trace in found.plot("pixels").data].count("heatmap") == 3
