"""The application inside the test's own process."""

from functools import cache

from fastapi.testclient import TestClient

from dipvet_server.app import create_app
from dipvet_server.db.engine import open_session
from dipvet_server.services.accounts.credentials import create_token
from dipvet_server.services.accounts.users import ensure_owner


def owner_client():
    """A client for the API on whichever database the environment names."""
    with open_session() as session:
        _, secret = create_token(session, ensure_owner(session), "tests")
    headers = {"Authorization": f"Bearer {secret}"}
    return TestClient(_app(), base_url="http://127.0.0.1/api/v1", headers=headers)


@cache
def _app():
    # Building the routes takes far longer than most tests.
    return create_app()
