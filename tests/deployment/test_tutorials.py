"""The tutorials print what they say that they do."""

import re

import pytest

from dipvet.simulate.sample import write_sample
from docs import tutorials
from tests.support.processes import environment

pytestmark = pytest.mark.slow

NUMBER = r"\d+(?:\.\d+)?"


def words_and_numbers(text):
    return re.sub(rf"{NUMBER}|[±+−]", " ", text).split(), re.findall(
        rf"(?<![±+−\d.])(?<!± ){NUMBER}", text
    )


@pytest.mark.parametrize("page", ["tutorial-notebook.md", "tutorial-survey.md"])
def test_a_tutorial_prints_what_it_shows(page, tmp_path):
    write_sample(tmp_path / "sample", 12)
    printed = tutorials.run(page, tmp_path, environment())
    for ours, shown in zip(printed, tutorials.stated(page), strict=True):
        (words, numbers), (shown_words, shown_numbers) = map(words_and_numbers, (ours, shown))
        assert words == shown_words, ours
        # Another processor rounds otherwise, which moves samples, errors and marginal trials.
        assert list(map(float, numbers)) == pytest.approx(
            list(map(float, shown_numbers)), rel=0.1, abs=0.06
        ), ours
