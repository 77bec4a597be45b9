"""Schemathesis on every route: no server error, and no reply that breaks the schema.

FUZZ_EXAMPLES=100 searches longer, and FUZZ_POSTGRES=1 does so on PostgreSQL.
"""

import os
import shutil
import threading
from contextlib import contextmanager

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support.databases import using_database
from tests.support.processes import PATIENCE_SECONDS
from tests.support.team import BINARY, PLANET, Team

pytestmark = pytest.mark.slow

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 3))
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
LEFT_OUT = {
    "POST /api/v1/fetches",  # would call on MAST
    "GET /api/v1/ready",  # rightly answers 503, as no broker runs here
    "GET /api/v1/triage/{triage_id}/meeting/events",  # lasts a minute; test_meeting.py listens
}


@pytest.fixture
def copy_of_data(request, analysed_file, tmp_path):
    """Gives a function that opens a fresh copy of a database with a session and a meeting."""
    if os.environ.get("FUZZ_POSTGRES"):
        server = request.getfixturevalue("postgres")
        start = request.getfixturevalue("analysed_postgres_original")

        def copy(url):
            return server.create_database(copy_of=url)
    else:
        start = f"sqlite:///{analysed_file}"

        def copy(url):
            path = tmp_path / f"{len(list(tmp_path.iterdir()))}.sqlite"
            return f"sqlite:///{shutil.copy(url.removeprefix('sqlite:///'), path)}"

    with using_database(copy(start)) as prepared:
        team = Team()
        voters = [team.owner, team.vetter1]
        meeting = team.owner.start([1, 2], voters)
        for voter, label in zip(voters, (PLANET, BINARY), strict=True):
            voter.work_off(meeting, lambda _item, label=label: label)
        team.owner.post(f"{meeting}/meeting")
        token = team.owner.take(team.owner.start([3, 4], voters))["token"]

    @contextmanager
    def fresh():
        with using_database(copy(prepared)):
            yield
            for thread in threading.enumerate():
                if thread.name.startswith("import-"):
                    thread.join()

    return team.owner.client, token, fresh


def fuzz(operation, client, token):
    """The statuses that it answered with."""
    statuses = set()
    modes = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]

    @settings(
        max_examples=EXAMPLES,
        phases=[Phase.generate],
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of(modes), st.sampled_from([1, 2, 1, None]))
    def attempt(case, existing_id):
        # Drawn ids hardly ever exist, and would test little but the 404.
        for name in case.path_parameters if existing_id else ():
            if name != "name":
                case.path_parameters[name] = token if name == "token" else existing_id
        case.headers.pop("Authorization", None)
        reply = case.call(
            base_url="http://127.0.0.1", headers=authorization, timeout=PATIENCE_SECONDS
        )
        statuses.add(reply.status_code)
        case.validate_response(reply, checks=CHECKS)

    authorization = {"Authorization": client.headers["Authorization"]}
    attempt()
    return statuses


def test_no_route_fails_or_breaks_its_schema(copy_of_data, subtests):
    client, token, fresh = copy_of_data
    schema = schemathesis.openapi.from_dict(client.app.openapi())
    schema.app = client.app
    operations = [each.ok() for each in schema.get_all_operations()]
    unmet = []
    for operation in operations:
        if operation.label not in LEFT_OUT:
            with subtests.test(operation.label), fresh():
                if min(fuzz(operation, client, token)) >= 300:
                    unmet.append(operation.label)
    # Guards the test itself: a wrong token or host would have every request refused.
    assert len(unmet) < len(operations) / 3, unmet
