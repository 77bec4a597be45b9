import pytest
from sqlalchemy import select

from dipvet_server.db.expressions import has_text, is_one_of
from dipvet_server.db.models.stars import Star

NAMES = ["EPIC 1", "a/b", "a%b", "a_b", "a\\b", "axb"]


@pytest.fixture
def found(session):
    session.add_all(Star(id=number, name=name) for number, name in enumerate(NAMES, 1))

    def names(condition, **parameters):
        return session.scalars(select(Star.name).where(condition).order_by("id"), parameters).all()

    return names


def test_any_number_of_ids_is_one_parameter(found):
    # The last is more than either database takes as separate parameters.
    for ids in ([], [2], [3, 1, 3, 99], list(range(4, 300_000))):
        expected = [name for number, name in enumerate(NAMES, 1) if number in ids]
        assert found(is_one_of(Star.id, ids)) == expected
        assert found(is_one_of(Star.id, "ids"), ids=ids) == expected
        assert found(~is_one_of(Star.id, ids)) == [name for name in NAMES if name not in expected]


def test_text_is_found_as_it_is_but_for_its_case(found):
    for text in ("ePiC", "A", "/", "%", "a_", "\\", "a/b", "//"):
        expected = [name for name in NAMES if text.lower() in name.lower()]
        assert found(has_text(Star.name, text)) == expected
