"""Accounts of every role, each with a client, and the steps of a triage session."""

from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient

from dipvet_server.db.engine import open_session
from dipvet_server.services.accounts.credentials import create_token
from dipvet_server.services.accounts.users import create_user
from tests.support.api import owner_client

PLANET, BINARY, NOISE = "planet_candidate", "eclipsing_binary", "instrumental"
SITE = "http://127.0.0.1"


class Person:
    """Its methods give the reply's JSON, after checking the status: success unless one is named."""

    def __init__(self, client):
        self.client = client
        me = self.get("/me")
        self.id, self.name = me["id"], me["name"]

    def call(self, method, path, status=None, **options):
        reply = self.client.request(method, path, **options)
        assert reply.status_code == status if status else reply.is_success, reply.text
        return reply.json() if reply.content else None

    def get(self, path, status=None, **params):
        return self.call("GET", path, status, params=params or None)

    def post(self, path, status=None, **body):
        return self.call("POST", path, status, json=body)

    def put(self, path, status=None, **body):
        return self.call("PUT", path, status, json=body)

    def patch(self, path, status=None, **body):
        return self.call("PATCH", path, status, json=body)

    def vote(self, candidate_id, label, status=None, **more):
        return self.post(f"/candidates/{candidate_id}/votes", status, label=label, **more)

    def history(self, candidate_id):
        return self.get(f"/candidates/{candidate_id}/history")

    def take(self, session, after=None):
        return self.post(f"{session}/next", token=after and after["token"])["item"]

    def vote_on(self, session, item, label, status=None, **more):
        return self.post(f"{session}/items/{item['token']}/votes", status, label=label, **more)

    def work_off(self, session, choose):
        """Vote on all that the queue hands out, with the label `choose(item)`; the items."""
        seen = [None]
        while item := self.take(session, seen[-1]):
            self.vote_on(session, item, choose(item))
            seen.append(item)
        return seen[1:]

    def start(self, candidate_ids, members, votes_needed=None, **more):
        """Start a session on these candidates, queued by name; its path."""
        session = self.post(
            "/triage",
            name="First look",
            filter={"id": candidate_ids, "sort": "name"},
            member_ids=[member.id for member in members],
            votes_needed=votes_needed or len(members),
            **more,
        )
        return f"/triage/{session['id']}"


class Team:
    """`team.vetter1`, `team.lead` and the like are made on first use, with the role they name."""

    def __init__(self):
        self.owner = Person(owner_client())
        self.app = self.owner.client.app

    def __getattr__(self, name):
        headers = token_headers(name)
        person = Person(TestClient(self.app, base_url=f"{SITE}/api/v1", headers=headers))
        setattr(self, name, person)
        return person

    def browser(self):
        """A client without a token, which keeps cookies and names its origin as a browser does."""
        return TestClient(self.app, base_url=SITE, headers={"Origin": SITE}, follow_redirects=False)

    def candidates(self, count):
        """The ids of the first candidates by name."""
        rows = self.owner.get("/candidates", sort="name", limit=count)["items"]
        assert len(rows) == count
        return [row["id"] for row in rows]

    def routes(self):
        """Every (method, path) of the application."""
        return [
            (method, route.path)
            for route in iter_route_contexts(self.app.routes)
            for method in sorted((route.methods or set()) - {"HEAD"})
        ]


def token_headers(name):
    """Make an account whose role is its name without digits."""
    with open_session() as session:
        user = create_user(session, name, name.rstrip("0123456789"))
        return {"Authorization": f"Bearer {create_token(session, user, 'tests')[1]}"}


def code(reply):
    return reply["error"]["code"]
