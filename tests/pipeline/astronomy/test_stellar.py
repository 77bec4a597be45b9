import pytest

from dipvet.astronomy.stellar import HEADER, conflicts, estimates_used, with_estimates
from dipvet.lightcurve import Estimate, Star

STAR = Star(id="TIC 1", radius_sun=1.32)
LISTED = Estimate("radius_sun", 2.62, 0.13, "toi.csv", "list")
BARE = Estimate("radius_sun", 1.4, None, "old.csv", "list")
TABLE = Estimate("radius_sun", 2.59, None, "stars.csv", "table")
TYPED = Estimate("radius_sun", 2.5, 0.1, "owner", "typed")


@pytest.mark.parametrize(
    ("estimates", "used"),
    [
        ([BARE], (1.32, None, HEADER)),
        ([LISTED, BARE], (2.62, 0.13, "toi.csv")),
        ([TABLE, LISTED], (2.59, None, "stars.csv")),
        ([TYPED, TABLE], (2.5, 0.1, "owner")),
    ],
)
def test_the_best_source_is_used_in_whichever_order_they_come(estimates, used):
    for first, *rest in (estimates, estimates[::-1]):
        star = with_estimates(with_estimates(STAR, [first]), rest)
        assert (star.radius_sun, star.radius_err_sun, estimates_used(star)[0].source) == used


def test_only_a_real_disagreement_is_a_conflict():
    assert conflicts(with_estimates(STAR, [BARE])) == {}
    assert conflicts(with_estimates(STAR, [LISTED])) == {
        "radius_sun": "The star's radius is taken as 2.62 ± 0.13 R☉ from toi.csv, against "
        "1.32 R☉ from the light curve's header."
    }
