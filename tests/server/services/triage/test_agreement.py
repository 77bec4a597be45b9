from collections import Counter
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, norm

from dipvet_server.services.triage.dashboard import agreement, rate

# The usual worked example of Fleiss' kappa: 14 raters, 10 subjects, 5 categories.
FLEISS_COUNTS = [
    [0, 0, 0, 0, 14],
    [0, 2, 6, 4, 2],
    [0, 0, 3, 5, 6],
    [0, 3, 9, 2, 0],
    [2, 2, 8, 1, 1],
    [7, 7, 0, 0, 0],
    [3, 2, 6, 3, 0],
    [2, 5, 3, 2, 2],
    [6, 5, 2, 1, 0],
    [0, 2, 2, 3, 7],
]
# Krippendorff (2011), "Computing Krippendorff's Alpha-Reliability": 4 observers, 12 units.
KRIPPENDORFF_ROWS = ["123321412...", "1233224125.3", ".3332342251.", "12332441251."]


def test_kappa_matches_the_published_example():
    result = agreement(Counter(dict(enumerate(row))) for row in FLEISS_COUNTS)
    assert (result.statistic, result.candidates, result.unanimous) == ("fleiss_kappa", 10, 1)
    assert result.value == pytest.approx(0.210, abs=5e-4)


def test_alpha_matches_the_published_example():
    units = ["".join(unit).replace(".", "") for unit in zip(*KRIPPENDORFF_ROWS, strict=True)]
    result = agreement(map(Counter, units))
    assert (result.statistic, result.candidates) == ("krippendorff_alpha", 11)
    assert result.value == pytest.approx(0.743, abs=5e-4)


@given(st.lists(st.text("abc", min_size=2, max_size=5), min_size=1, max_size=8))
def test_alpha_equals_its_definition_by_pairs(units):
    units = [*units, "ab", "abc"]
    votes = "".join(units)
    within = sum(a != b and 1 / (len(u) - 1) for u in units for a, b in permutations(u, 2))
    between = sum(a != b for a, b in permutations(votes, 2)) / (len(votes) - 1)
    assert agreement(map(Counter, units)).value == pytest.approx(1 - within / between)


def test_agreement_is_undefined_without_pairs_or_with_one_label():
    assert agreement(map(Counter, ["a", "b"])) is None
    assert agreement(map(Counter, ["aa", "aa"])).value is None
    assert agreement(map(Counter, ["aa", "aaa"])).value is None


@pytest.mark.parametrize(("hits", "trials"), [(0, 5), (3, 10), (7, 7)])
def test_rates_carry_wilsons_interval(hits, trials):
    expected = binomtest(hits, trials).proportion_ci(2 * norm.cdf(1) - 1, method="wilson")
    found = rate(n < hits for n in range(trials))
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=1e-9)
