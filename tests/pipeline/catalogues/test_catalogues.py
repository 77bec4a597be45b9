from dataclasses import replace
from types import SimpleNamespace

import pytest

from dipvet.catalogues.crossmatch import Crossmatch, with_parameters
from dipvet.catalogues.entries import ObjectEntry, StarEntry
from dipvet.catalogues.matching import best_match, distinct_objects
from dipvet.catalogues.reading import read_catalogue
from dipvet.errors import ReadError
from dipvet.lightcurve import Star

PLANET = ObjectEntry(
    name="K2-0 b", kind="planet", period_days=10.0, period_err_days=1e-5, epoch_bjd=2457000.0
)


def signal(period=10.0, epoch=2457020.0, kind="periodic", error=1e-3):
    return SimpleNamespace(
        kind=kind,
        period_days=period,
        period_err_days=error,
        epoch_bjd=epoch,
        epoch_err_days=None,
        duration_hours=3,
    )


def read_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "list.csv").write_text(text, encoding)
    return read_catalogue(tmp_path / "list.csv")


@pytest.mark.parametrize(
    ("file", "name", "kind", "period", "epoch"),
    [
        ("k2pandc_2025.csv", "K2-133 d", "planet", 11.02454, None),
        ("k2candidates_2020.csv", "K2-3 b", "planet", 10.0545, 2456813.42),
        ("koi_cumulative_2025.csv", "Kepler-227 b", "planet", 9.48804, 2455003.54),
        ("exofop_toi.csv", "WASP-46 b", "planet", 1.43037, 2459036.90),
        ("exofop_ctoi.csv", "CTOI 17361.01", "candidate", 3.60677, 2458596.96),
        ("k2_eclipsing_binaries_2016.csv", "EPIC 201152103", "binary", 0.30802, 2456809.44),
    ],
)
def test_published_lists(shared_data, file, name, kind, period, epoch):
    objects = read_catalogue(shared_data / "catalogs" / file).objects
    (entry,) = [entry for entry in objects if entry.name == name]
    assert (entry.kind, entry.period_days) == (kind, pytest.approx(period, rel=3e-5))
    assert entry.epoch_bjd == (epoch and pytest.approx(epoch, abs=0.01))
    assert all(2454833 < entry.epoch_bjd < 2461000 for entry in objects if entry.epoch_bjd)


def test_a_list_of_binaries_may_mix_time_offsets(tmp_path):
    rows = "1,1.5,2310.5\n2,1.5,57143.5\n3,1.5,2457143.5\n4,1.5,-1\n"
    objects = read_text(tmp_path, f"#EPIC,period,bjd0\n{rows}").objects
    assert [entry.epoch_bjd for entry in objects] == [2457143.5] * 3 + [None]


def test_a_table_of_stars_from_a_spreadsheet(tmp_path):
    text = (
        "Étoiles\nEPIC;TIC ID;RA;Dec;Teff (K);Radius;logg\n"
        "201367065;173103335;11:29:20,4;-01:27:17;3896;0,5;4,438\n2,01E+08;;;;5000;1;4,4\n"
    )
    contents = read_text(tmp_path, text, "cp1252")
    epic, tic = contents.stars
    assert epic.star_names == tic.star_names[::-1] == ["EPIC 201367065", "TIC 173103335"]
    assert (epic.radius_sun, epic.mass_sun, epic.teff_k) == (0.5, 0.25, 3896)
    assert (epic.ra_deg, epic.dec_deg) == pytest.approx((172.335, -1.45472), abs=1e-5)
    assert any("'2,01E+08'" in note for note in contents.notes)


@pytest.mark.parametrize(
    ("text", "period", "depth", "is_noted"),
    [
        ("EPIC;period;depth_ppm\n1;3,0712;1.200\n", 3.0712, 1200, True),
        ("EPIC;period;depth_ppm\n1;3,0712;1.200,5\n", 3.0712, 1200.5, False),
        ("EPIC;period;depth_ppm;ra\n1;3.071;750.5;70,1494\n", 3.071, 750.5, False),
        ('EPIC,period,depth_ppm,sectors\n1,3.071,750,"1,27"\n', 3.071, 750, False),
    ],
)
def test_points_beside_decimal_commas(tmp_path, text, period, depth, is_noted):
    contents = read_text(tmp_path, text)
    (entry,) = contents.objects
    assert (entry.period_days, entry.depth_ppm) == (period, depth)
    assert any("marks thousands" in note for note in contents.notes) == is_noted


@pytest.mark.parametrize(
    ("disposition", "kind"),
    [
        ("Confirmed.", "planet"),
        ("\uff23\uff30", "planet"),
        ("false_positive", "false_positive"),
        ("eclipsing-binary", "binary"),
        ("EB?", "candidate"),
    ],
)
def test_dispositions_as_people_type_them(tmp_path, disposition, kind):
    (entry,) = read_text(tmp_path, f"EPIC,period,disposition\n1,1.5,{disposition}\n").objects
    assert entry.kind == kind


def test_a_line_break_in_a_name_becomes_a_space(tmp_path):
    text = 'EPIC,period,name\n1,1.5,"K2-0\nb"\n2,1.5,c\n3,1.5,d\n4,1.5,e\n'
    assert read_text(tmp_path, text).objects[0].name == "K2-0 b"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("ID,Teff\n123,5000\n", "Head a column EPIC"), ("EPIC,colour\n123,1.2\n", "neither periods")],
)
def test_an_unusable_table_is_refused(tmp_path, text, cause):
    with pytest.raises(ReadError, match=f"list.csv: .*{cause}"):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("found", "listed", "label"),
    [
        (signal(), PLANET, "K2-0 b"),
        (signal(20.0, 2457010.0), PLANET, "K2-0 b (at 2× its period)"),
        (signal(5.0, 2457005.0), PLANET, "K2-0 b (at 1/2× its period)"),
        (signal(10.1), PLANET, None),
        (signal(epoch=2457023.0), PLANET, None),
        (signal(epoch=2457023.0), replace(PLANET, epoch_bjd=None), "K2-0 b"),
        (signal(epoch=2457023.0), replace(PLANET, kind="binary"), "K2-0 b (eclipsing binary)"),
        # Three hundred orbits on, only a loosely known period excuses half a day.
        (signal(epoch=2460000.5), PLANET, None),
        (signal(epoch=2460000.5), replace(PLANET, period_err_days=1e-3), "K2-0 b"),
        (signal(61.0, kind="single"), PLANET, "K2-0 b"),
        (signal(10.0, 2457023.0, kind="single"), PLANET, None),
        (signal(), replace(PLANET, period_days=None), "K2-0 b"),
    ],
)
def test_matching(found, listed, label):
    match = best_match(found, [listed])
    assert (match and match.label) == label


def test_the_best_of_several_listings_wins():
    candidate = replace(PLANET, name="EPIC 1.01", kind="candidate")
    refuted = replace(PLANET, kind="false_positive")
    outer = replace(PLANET, name="K2-0 c", period_days=20.0)
    assert best_match(signal(), [outer, PLANET, candidate]).label == "K2-0 b"
    assert best_match(signal(), [PLANET, refuted]).label == "K2-0 b (false positive)"
    groups = distinct_objects([candidate, outer, PLANET])
    assert sorted(len(group) for group in groups) == [1, 2]


def test_stars_are_found_by_name_or_position_but_never_as_their_neighbour():
    near = {"ra_deg": 359.999, "dec_deg": 10.0}
    by_name, by_position, neighbour, far = entries = [
        replace(PLANET, star_name="EPIC 1"),
        replace(PLANET, star_name="TIC 9", **near),
        replace(PLANET, star_name="EPIC 2", **near),
        replace(PLANET, ra_deg=0.01, dec_deg=10.0),
    ]
    found = Crossmatch(entries).of(Star(id="EPIC 1", ra_deg=0.001, dec_deg=10.0))
    assert found == [by_name, by_position] and neighbour not in found and far not in found


def test_a_list_without_errors_only_fills_blanks():
    star, entry = Star(id="TIC 1", radius_sun=1.0), StarEntry(radius_sun=2.0, teff_k=4000)
    assert with_parameters(star, [entry]) == replace(star, teff_k=4000)
    assert with_parameters(star, [replace(entry, overrides=True)]).radius_sun == 2.0


def test_a_line_break_in_the_first_rows_comment_loses_no_planet(tmp_path):
    text = 'TIC,planet,notes,period\n1,A b,"seen twice\n\n# needs a check",2.7\n2,B c,fine,6.2\n'
    objects = read_text(tmp_path, text).objects
    assert [(entry.name, entry.period_days) for entry in objects] == [("A b", 2.7), ("B c", 6.2)]


@pytest.mark.parametrize(
    "dec",
    [
        "–00:27:18",
        "- 00 27 18",
        "−00° 27′ 18″",
        "-00d27m18s",
        "'-00:27:18",
        "–0.455",
        "(0.455)",
        "0.455-",
    ],
)
def test_negative_declinations(tmp_path, dec):
    (star,) = read_text(tmp_path, f"EPIC;RA;Dec;Teff\n1;172.3;{dec};3896\n").stars
    assert star.dec_deg == pytest.approx(-0.455)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_accents_and_signs_survive_each_encoding(tmp_path, encoding):
    text = "star;RA;Dec;Teff\nAñañuca;11h29m20,4s;–00° 27’ 18”;3896\n"
    contents = read_text(tmp_path, text, encoding)
    (star,) = contents.stars
    assert star.star_name == "Añañuca"
    assert (star.ra_deg, star.dec_deg) == pytest.approx((172.335, -0.455))
    assert any("Windows-1252" in note for note in contents.notes) == (encoding == "cp1252")


def test_an_entry_means_the_star_that_it_names_or_else_the_nearest():
    near, far = (Star(id=f"TIC {n}", ra_deg=10.0, dec_deg=n / 3600) for n in (2, 9))
    place = {"ra_deg": 10.0, "dec_deg": 0.0}
    entries = [
        replace(PLANET, **place),
        replace(PLANET, star_name="tic_9", **place),
        replace(PLANET, star_name="TIC 5", **place),
        StarEntry(ra_deg=10.0, dec_deg=-4 / 3600),
    ]
    assert Crossmatch(entries).best_stars([far, near]) == [near, far, None, None]


def test_a_row_of_totals_is_no_star(tmp_path):
    contents = read_text(tmp_path, "star,Radius,Teff\nA,1.0,5000\nB,1.2,5200\nTotal,2.2,10200\n")
    assert [star.star_name for star in contents.stars] == ["A", "B"]
    assert any("totals" in note for note in contents.notes)


def test_a_table_of_stars_may_have_a_line_break_in_a_cell(tmp_path):
    text = 'TIC,Teff,Radius,note\n1,5750,1.02,"from spectra\nsecond line"\n2,5120,0.85,colours\n'
    assert [star.radius_sun for star in read_text(tmp_path, text).stars] == [1.02, 0.85]
