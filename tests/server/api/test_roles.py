"""Every route with every role. A new route that changes anything must be entered here."""

import re

from dipvet_server.db.models.accounts import ROLES
from tests.support.team import SITE

MIN_ROLES = {
    "anybody": """
        GET /sign-in, GET /join, GET /enter/{}, GET /favicon.ico, GET /static/vendor/plotly.js,
        GET ~/health, GET ~/ready, POST ~/sign-in, POST ~/join, POST ~/join/check""",
    "viewer": """
        PATCH ~/me, PUT ~/me/password, POST ~/tokens, DELETE ~/tokens/{}, POST ~/sign-out,
        PUT ~/triage/{}/meeting/presence""",
    "vetter": """
        POST ~/signals/{}/corrections, POST ~/analyses/{}/signals,
        POST ~/candidates/{}/votes, POST ~/votes/{}/undo, POST ~/candidates/{}/comments,
        POST ~/candidates/{}/tags, DELETE ~/candidates/{}/tags, POST ~/candidates/bulk,
        POST ~/signals/{}/fit, POST ~/signals/{}/fit/cancel, POST ~/fits, POST ~/fits/cancel,
        POST ~/stars/{}/reruns, GET /triage/{}/vote, POST ~/triage/{}/next,
        GET ~/triage/{}/previous, POST ~/triage/{}/items/{}/votes,
        POST ~/candidates/{}/observations, POST ~/candidates/{}/observations/{}/withdraw""",
    "lead": """
        GET /add, POST ~/imports, POST ~/previews, POST ~/fetches, POST ~/catalogues,
        POST ~/lists, POST ~/lists/{}/fetches, POST ~/lists/{}/runs,
        POST ~/pixel-fetches, POST ~/stars/{}/pixel-fetches,
        POST ~/observatories, PUT ~/observatories/{}, DELETE ~/observatories/{},
        DELETE ~/catalogues/{}, POST ~/runs, POST ~/runs/{}/cancel, POST ~/runs/{}/retry,
        POST ~/runs/{}/rejudge, POST ~/runs/{}/injections, POST ~/analyses/{}/adopt,
        DELETE ~/stars/{}, POST ~/stars/{}/merges, POST ~/stars/{}/distinctions,
        PATCH ~/light-curves/{}, DELETE ~/light-curves/{},
        PATCH ~/stars/{}, POST ~/candidates/{}/decisions, GET ~/users, GET /triage/new,
        POST ~/triage, POST ~/triage/{}/members, POST ~/triage/{}/meeting,
        DELETE ~/triage/{}/members/{}, PATCH ~/triage/{}, PUT ~/triage/{}/meeting/view,
        PUT ~/triage/{}/meeting/current, PUT ~/triage/{}/meeting/leader,
        DELETE ~/triage/{}/meeting/leader, POST ~/triage/{}/close, POST ~/candidates/{}/join,
        POST ~/candidates/{}/dispositions, PUT ~/candidates/{}/assignment""",
    "admin": """
        GET /people, PATCH ~/users/{}, POST ~/users/{}/password-reset, GET ~/invitations,
        POST ~/invitations, DELETE ~/invitations/{}, DELETE ~/runs/{}, DELETE ~/fields/{}""",
}
ENTERED = {
    route.strip().replace("~", "/api/v1"): role
    for role, routes in MIN_ROLES.items()
    for route in routes.split(",")
}
PARAMETER = re.compile(r"\{[^}]*\}")


def test_every_route_admits_exactly_its_roles(new_team):
    team = new_team
    clients = {role: getattr(team, role).client for role in ROLES}
    strangers = {"nobody": team.browser(), "a deactivated admin": team.admin2.client}
    team.owner.patch(f"/users/{team.admin2.id}", is_active=False)
    routes = {f"{method} {PARAMETER.sub('{}', path)}" for method, path in team.routes()}
    assert not ENTERED.keys() - routes

    wrong = []
    for route in sorted(routes):
        method, path = route.split()
        least = ENTERED.get(route, "viewer" if method == "GET" else None)
        assert least, f"Enter the least role of {route}."
        for who, client in (clients | strangers).items():
            # No row has this id and no body is sent, so nothing is changed, started or fetched.
            reply = client.request(method, SITE + path.replace("{}", "999"), follow_redirects=False)
            if least == "anybody" or (who in ROLES and ROLES.index(who) >= ROLES.index(least)):
                expected = "admitted"
            else:
                expected = "forbidden" if who in ROLES else "asked to sign in"
            if _treatment(reply) != expected:
                wrong.append(f"{route} as {who}: {reply.status_code}, should be {expected}")
    assert not wrong, "\n".join(wrong)


def _treatment(reply):
    if reply.status_code == 401 or reply.headers.get("Location", "").startswith("/sign-in"):
        return "asked to sign in"
    assert "default-src 'self'" in reply.headers["Content-Security-Policy"]
    return {403: "forbidden", 500: "failed"}.get(reply.status_code, "admitted")
