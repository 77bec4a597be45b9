from dataclasses import replace

import numpy as np
import pytest

from dipvet_server.db.engine import open_session
from dipvet_server.services.ingest.star_edits import edit_star
from dipvet_server.services.ingest.storing import store_curve
from dipvet_server.services.stars.light_curves import load_curves, pack_curve
from tests.support.curves import START, noisy_curve


def test_a_file_read_more_fully_completes_its_stored_curve_and_adds_none(database):
    plain = noisy_curve(span_days=5)
    full = replace(plain, crowding=0.55, pointing_losses_bjd=START + np.array([1.0, 3.5]))
    with open_session() as session:
        curve_id = store_curve(session, pack_curve(plain)).id
        again = store_curve(session, pack_curve(full))
        assert (again.id, again.is_new) == (curve_id, False)
        (loaded,) = load_curves(session, [curve_id])
    assert (loaded.crowding, list(loaded.pointing_losses_bjd)) == (
        0.55,
        list(full.pointing_losses_bjd),
    )
    np.testing.assert_array_equal(loaded.exposures, full.exposures)


def test_series_and_regressors_are_kept_and_times_become_bjd_once_the_star_is_placed(database):
    plain = noisy_curve(span_days=5)
    index = np.arange(len(plain.flux))
    curve = replace(
        plain,
        star=replace(plain.star, ra_deg=None, dec_deg=None),
        series=index % 2.0,
        regressors={"Air mass": 1 + index / 100},
        clock="hjd_utc",
    )
    with open_session() as session:
        curve_id = store_curve(session, pack_curve(curve)).id
        (before,) = load_curves(session, [curve_id])
        edit_star(session, 1, position="210.5 30.2")
        session.flush()
        (after,) = load_curves(session, [curve_id])
    np.testing.assert_array_equal(before.time_bjd, curve.time_bjd)
    np.testing.assert_array_equal(after.series, curve.series)
    np.testing.assert_array_equal(after.regressors["Air mass"], curve.regressors["Air mass"])
    assert 86400 * (after.time_bjd - curve.time_bjd) == pytest.approx(68, abs=6)
