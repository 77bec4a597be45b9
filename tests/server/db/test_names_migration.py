"""Revision 0023 keeps every name by which a star could be found."""

from alembic import command
from sqlalchemy import text

from dipvet_server.db.engine import dispose_engines, get_engine
from dipvet_server.db.migrate import alembic_config, migrate
from tests.support.team import Team


def test_the_name_that_a_table_was_read_under_and_a_listed_tic_number_become_aliases(data_dir):
    with get_engine().begin() as connection:
        command.upgrade(alembic_config(connection), "0022")
        for statement in (
            "INSERT INTO stars (name, read_name, is_edited, estimates) "
            "VALUES ('EPIC 5', 'lc (abcdefgh)', false, '[]')",
            "INSERT INTO catalogues VALUES (1, 'k2.csv', 'table', 'sum', 0, 1, '[]', '2025-01-01')",
            "INSERT INTO known_stars (catalogue_id, star_name, tic_name, overrides) "
            "VALUES (1, 'EPIC 5', 'TIC 6', true)",
        ):
            connection.execute(text(statement))
    migrate()
    owner = Team().owner
    for name in ("epic5", "TIC 6", "lc (abcdefgh)"):
        (star,) = owner.get("/stars", q=name)["items"]
        assert (star["name"], star["aliases"]) == ("EPIC 5", ["lc (abcdefgh)", "TIC 6"])
    dispose_engines()
