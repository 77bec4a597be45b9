"""`find_transits` as someone in a notebook meets it."""

import pickle
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dipvet
from dipvet.analysis import batch
from dipvet.analysis.batch import run_on_stars
from dipvet.analysis.field import load_field
from dipvet.analysis.processes import one_thread
from dipvet.analysis.star import analyse_star
from dipvet.display import MAX_ROWS_SHOWN
from dipvet.readers.options import ReadOptions

ODD_NAME = "<b>K2 & co\x1b[2J"


def threads(*_arguments):
    return {library["num_threads"] for library in threadpool_info()}


@pytest.fixture
def three_threads():
    with threadpool_limits(3):
        before = threads()
        assert 3 in before
        yield before


@pytest.fixture(scope="module")
def targets(simulated_stars, tmp_path_factory):
    """A planet's host, and a file that is no light curve."""
    letter = tmp_path_factory.mktemp("sources") / "letter.txt"
    letter.write_text("Dear all")
    return dipvet.find_transits([letter, simulated_stars[0].curve])


def cells(shown):
    page = ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>")
    return [[cell.text for cell in row] for row in page.iter("tr")]


def test_a_search_takes_one_thread_and_gives_the_others_back(
    simulated_stars, three_threads, monkeypatch
):
    seen = []
    monkeypatch.setattr(
        batch, "analyse_star", lambda *given: seen.append(threads()) or analyse_star(*given)
    )
    dipvet.find_transits(simulated_stars[0].curve)
    assert (seen, threads()) == ([{1}], three_threads)

    with pytest.raises(dipvet.DipvetError, match="not a light curve"):
        dipvet.find_transits(7)
    assert threads() == three_threads


def test_each_further_process_takes_one_thread(simulated_stars, three_threads):
    curves = [star.curve for star in simulated_stars[:2]]
    field = load_field(curves, None, dipvet.Settings(), ReadOptions())
    assert list(run_on_stars(threads, field, [(star, ()) for star in field.stars], 2)) == [{1}, {1}]


UNGUARDED_SCRIPT = """
import multiprocessing, sys
import dipvet
from dipvet.analysis import batch

multiprocessing.set_start_method("spawn")
batch.sys = type("sys", (), {"platform": sys.argv[1]})
print("started", flush=True)
print(*(target.error for target in dipvet.find_transits(sys.argv[2:], jobs=2)))
"""


@pytest.mark.parametrize("platform", ["darwin", "linux"])
@pytest.mark.slow
def test_a_script_needs_no_main_guard_where_processes_are_spawned(platform, field_folder, tmp_path):
    (script := tmp_path / "search.py").write_text(UNGUARDED_SCRIPT)
    files = sorted(field_folder.glob("*.fits"))[:2]
    output = subprocess.check_output([sys.executable, script, platform, *files], timeout=300)
    assert output.split() == [b"started", b"None", b"None"]


def test_of_overlapping_searches_the_last_gives_the_threads_back(three_threads):
    first, second = one_thread(), one_thread()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert threads() == {1}
    assert threads() == three_threads


def test_the_results_are_a_plain_list_and_tuple_in_all_but_looks(targets):
    host, letter = targets
    assert isinstance(targets, list)
    assert (host.signals, letter.signals) == (host.analysis.signals, ())
    assert repr(pickle.loads(pickle.dumps(targets))) == repr(targets)


def test_results_show_as_tables_without_their_arrays(targets):
    host, letter = targets
    period = f"{host.signals[0].period_days:.6f}±{host.signals[0].period_err_days:.6f}"
    for shown in (targets, host, host.analysis, host.signals):
        headings, first, *_ = cells(shown)
        assert dict(zip(headings, first, strict=True))["Period d"] == period
        assert repr(shown).splitlines()[2].split() == " ".join(first).split()
    assert cells(targets)[-1][-1] == f"failed: {letter.error}"
    assert letter.error in repr(letter)


def test_a_signal_shows_its_metrics_and_tests(targets):
    signal = targets[0].signals[0]
    rows = cells(signal)
    assert ["Period", f"{signal.period_days:.6f}", "d"] in rows
    assert all([check.title, check.outcome, check.sentence] in rows for check in signal.checks)
    assert repr(signal).startswith(f"<Signal 1: period {signal.period_days:.6f}±0.0000")


def test_names_from_files_are_never_markup_or_control_codes(targets):
    named = replace(targets[0], id=ODD_NAME, known=(ODD_NAME,) * len(targets[0].signals))
    for shown in (named, type(targets)([named, replace(targets[1], error=ODD_NAME)])):
        assert "&lt;b&gt;K2 &amp; co" in shown._repr_html_()
        assert "<b>K2" not in shown._repr_html_()
        assert "<b>K2 & co?[2J" in repr(shown)
        assert "\x1b" not in repr(shown)


def test_a_long_table_is_cut_after_its_candidates(targets):
    many = type(targets)([*[dipvet.Target(id="quiet")] * 500, targets[0]])
    assert len(cells(many)) == 1 + MAX_ROWS_SHOWN
    assert cells(many)[1][0] == targets[0].id
    assert f"the first {MAX_ROWS_SHOWN} of" in repr(many)
