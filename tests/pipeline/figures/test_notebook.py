"""`Signal.plot`, as someone in a notebook uses it."""

import json
import pickle
from dataclasses import asdict, replace
from typing import get_args

import plotly.graph_objects as go
import pytest

import dipvet
from dipvet.figures.star import FitFigureName, SignalFigureName
from tests.support.curves import noisy_curve, transit, with_transits


@pytest.fixture(scope="module")
def signal():
    curve = with_transits(noisy_curve(), transit())
    return dipvet.find_transits((curve.time_bjd, curve.flux))[0].signals[0]


def texts(figure):
    return [note.text for note in figure.layout.annotations]


def test_a_plot_is_the_pages_first_screen_with_no_panel_on_another(signal):
    figure = signal.plot()
    assert isinstance(figure, go.Figure)
    assert {"Time series", "BLS spectrum", "Transit", "Secondary", "Raw flux"} < set(texts(figure))
    assert any(
        text.startswith(f"Local depth: {signal.local_depth_ppm:.0f}") for text in texts(figure)
    )
    panels = {(trace.xaxis, trace.yaxis) for trace in figure.data}
    boxes = [[figure.layout[f"{a[0]}axis{a[1:]}"].domain for a in axes] for axes in panels]
    assert len(boxes) == 9
    for one in boxes:
        meeting = [
            all(a[0] < b[1] and b[0] < a[1] for a, b in zip(one, other, strict=True))
            for other in boxes
        ]
        assert sum(meeting) == 1


def test_each_figure_comes_by_name_and_the_models_view_says_so(signal):
    of_a_fit = get_args(FitFigureName)
    assert all(signal.plot(name).data for name in get_args(SignalFigureName))
    assert not any(trace.x for name in of_a_fit for trace in signal.plot(name).data)
    assert "Transit (model-dependent)" in texts(signal.plot("transit", model=True))
    with pytest.raises(dipvet.DipvetError, match=r"There are: .*odd_even"):
        signal.plot("oddeven")


def test_a_signal_that_plots_is_still_plain_data(signal):
    copy = replace(signal)
    assert copy == signal
    assert json.dumps(asdict(signal)) == json.dumps(asdict(copy))
    assert pickle.loads(pickle.dumps(signal)).plot("fold").data
    with pytest.raises(dipvet.DipvetError, match="copy of a signal"):
        copy.plot()
