"""The figures of a run."""

from dataclasses import replace

import plotly.graph_objects as go

from dipvet.results.surveys import Trial
from dipvet.simulate.injection_recovery import summarise
from dipvet_server import figures
from dipvet_server.services.runs.views import SignalPoint, StarPoint
from tests.support.figures import assert_well_made


def test_names_stay_text_and_a_field_across_zero_hours_stays_whole():
    name = '<a href="//x">y</a>'
    stars = [StarPoint(1, name, 359.5, 0, 10, 50), StarPoint(2, "b", 0.5, 1, None, None)]
    signals = [SignalPoint(1, name, "candidate", 3, 100, 2, 2.5)]
    sky = figures.template_map(stars, [])
    assert sky["data"][0]["x"] == [-0.5, 0.5]
    for figure in (
        sky,
        figures.cdpp_against_magnitude(stars),
        figures.period_against_depth(signals),
        figures.observed_against_expected_duration(signals),
    ):
        labels = [text for trace in figure["data"] for text in trace.get("text", ())]
        assert labels[0] == '&lt;a href="//x"&gt;y&lt;/a&gt;'


def test_recovery_figures_show_both_ratios():
    missed = Trial(star_id="a", is_inverted=False, is_candidate=False, period_days=3, depth_ppm=500)
    found = replace(
        missed,
        is_recovered=True,
        is_candidate=True,
        dsp=9,
        depth_ratio=1.02,
        depth_ratio_before=0.7,
    )
    summary = summarise([missed, found])
    depth, cells = figures.depth_recovery(summary), figures.completeness_map(summary)
    assert [trace["y"] for trace in depth["data"][1:]] == [[0.7], [1.02]]
    assert [cell for row in cells["data"][0]["z"] for cell in row if cell is not None] == [50]
    for figure in (depth, cells, figures.duration_recovery(summary)):
        go.Figure(figure)
        assert_well_made(figure)
