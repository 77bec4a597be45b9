"""The record's one rule, through a seeded random life of a star and its team.

The model knows only what a browser would: which signal was on screen at each step.
"""

import random
from collections import Counter

from tests.support.one_star import OneStar, dip
from tests.support.team import BINARY, NOISE, Team

SEED, STEPS = 3, 70
# Each planet is found at its period or twice it, and the last two are one planet out of phase.
PLANETS = [(3.0, 0.0), (7.1, 1.0), (11.3, 2.0), (11.3, 7.0)]
WEIGHTS = {
    "add_data": 1,
    "search": 4,
    "rerun": 2,
    "correct": 2,
    "adopt": 3,
    "delete": 4,
    "join": 3,
    "fit": 5,
    "vote": 6,
    "undo": 1,
    "decide": 2,
    "start": 3,
    "vote_in_queue": 4,
    "meet": 2,
    "decide_in_meeting": 4,
    "close": 1,
}


class Life:
    def __init__(self, seed):
        self.random, self.team = random.Random(seed), Team()
        self.star = OneStar(self.team)
        self.voters = [self.team.vetter1, self.team.vetter2]
        self.analyses = {}  # by id: (the analysis, its search's run)
        self.stood = []  # ids of analyses, in the order in which they became current
        self.rows = []
        self.names = {}
        self.seen = {}  # by (kind, id): (the period on screen, a vote's author)
        self.session, self.state, self.queued = None, None, {}
        self.summaries = {}
        self.fits_carried = 0

    def step(self, name):
        """Whether it was possible."""
        try:
            return getattr(self, name)() is not False
        except _NothingToChoose:
            return False

    def any(self, things):
        if not (things := list(things)):
            raise _NothingToChoose
        return self.random.choice(things)

    def dips(self):
        found = [*self.random.sample(PLANETS[:2], self.random.randint(1, 2)), self.any(PLANETS[2:])]
        return [dip(p * self.any([1, 2]) + self.random.random() / 1e4, t) for p, t in found]

    def add_data(self):
        self.star.add_data()

    def search(self):
        analysis = self.star.search(*self.dips())
        self.analyses[analysis.id] = (analysis, analysis.run_id)
        self.stood.append(analysis.id)

    def rerun(self):
        original, search = self.any(self.analyses.values())
        analysis = self.star.rerun(original, *self.dips())
        self.analyses[analysis.id] = (analysis, search)

    def correct(self):
        signal = self.any(self.rows)["signal"]
        change = self.any([{"multiple": "half"}, {"multiple": "double"}, {"period_days": 5.3}])
        analysis = self.star.correct(signal["id"], **change)
        self.analyses[analysis.id] = (analysis, self.analyses[signal["analysis_id"]][1])
        if self.any([True, False]):
            self.stood.append(self.star.adopt(analysis).id)

    def adopt(self):
        self.stood.append(self.star.adopt(self.any(self.analyses.values())[0]).id)

    def delete(self):
        run_id = self.any(self.analyses.values())[0].run_id
        is_confirmed = self.random.random() < 0.3
        reply = self.team.owner.client.delete(f"/runs/{run_id}?with_votes={is_confirmed}")
        if reply.status_code == 409:
            return False
        reply.raise_for_status()
        self.analyses = {
            key: (analysis, search)
            for key, (analysis, search) in self.analyses.items()
            if run_id not in (analysis.run_id, search)
        }
        self.stood = [key for key in self.stood if key in self.analyses]
        return True

    def join(self):
        pair = [row for row in self.rows if round(row["signal"]["period_days"], 1) in (11.3, 22.6)]
        kept = self.any(pair)
        other = self.any(row for row in pair if row is not kept)
        body = {"candidate_id": other["id"], "reason": "One."}
        reply = self.team.lead.client.post(f"/candidates/{kept['id']}/join", json=body)
        assert reply.status_code in (204, 409), reply.text
        return reply.is_success

    def fit(self):
        self.star.fit(self.any(self.rows)["signal"]["id"])

    def vote(self):
        row, label = self.any(self.rows), self.any([BINARY, BINARY, BINARY, NOISE])
        for voter in self.voters[: self.any([1, 2, 2])]:
            vote = voter.vote(row["id"], label, signal_id=row["signal"]["id"])
            self.seen["vote", vote["id"]] = (row["signal"]["period_days"], voter)

    def undo(self):
        key = self.any(key for key in self.seen if key[0] == "vote")
        return self.seen[key][1].client.post(f"/votes/{key[1]}/undo").is_success

    def decide(self):
        row = self.any(self.rows)
        self._decide(row["id"], row["signal"]["period_days"], signal_id=row["signal"]["id"])

    def _decide(self, candidate, period, **context):
        standing = self.team.lead.history(candidate)["decision"]
        body = {"label": BINARY, "reason": "Seen.", "replaces": standing and standing["id"]}
        decision = self.team.lead.post(f"/candidates/{candidate}/decisions", **body, **context)
        self.seen["decision", decision["id"]] = (period, None)

    def start(self):
        if self.session or len(self.rows) < 2:
            return False
        self.queued = {str(row["signal"]["id"]): row["signal"]["period_days"] for row in self.rows}
        ids = [row["id"] for row in self.random.sample(self.rows, 2)]
        self.session = self.team.lead.start(ids, self.voters, votes_needed=1, is_blind=False)
        self.state = "voting"
        return True

    def vote_in_queue(self):
        voter = self.any(self.voters if self.state == "voting" else [])
        item = self.any(filter(None, [voter.take(self.session)]))
        vote = voter.vote_on(self.session, item, BINARY)
        self.seen["vote", vote["id"]] = (self.queued[item["key"]], voter)

    def meet(self):
        if self.state != "voting":
            return False
        self.team.lead.post(f"{self.session}/meeting")
        self.state, self.agenda = "meeting", self._outcomes("agenda")
        for outcome in self._outcomes("settled"):
            assert outcome["period_days"] in self._periods_voted_on(outcome)
            assert list(outcome["tally"]) == [outcome["decision"]["label"]]
            self.seen.setdefault(
                ("decision", outcome["decision"]["id"]), (outcome["period_days"], None)
            )
        return True

    def _outcomes(self, part):
        return self.team.lead.get(f"{self.session}/outcomes", part=part, limit=200)["items"]

    def _periods_voted_on(self, outcome):
        return {self.seen["vote", vote["id"]][0] for vote in outcome["votes"]}

    def decide_in_meeting(self):
        outcome = self.any(self.agenda if self.state == "meeting" else [])
        on_screen = self.team.lead.get(f"/signals/{outcome['signal_id']}")["period_days"]
        self._decide(outcome["candidate_id"], on_screen, triage_id=int(self.session.split("/")[-1]))

    def close(self):
        if not self.session:
            return False
        self.meet()
        self.team.lead.post(f"{self.session}/close")
        self.summaries[self.session] = self.star.table(f"{self.session}/summary.csv")
        self.session = self.state = None
        return True

    def check(self, step):
        before, self.rows = self.rows, list(self.star.rows().values())
        now = {row["id"]: row for row in self.rows}
        for old in before if step not in ("fit", "delete", "join") else ():
            new = now[old["id"]]
            if old["fit"] and new["signal"]["id"] > old["signal"]["id"] and step != "adopt":
                self.check_fit(old, new)
            if old["signal"]["id"] == new["signal"]["id"]:
                assert (new["signal"], new["fit"]) == (old["signal"], old["fit"])
            if step not in ("vote", "undo", "vote_in_queue"):
                assert new["votes"] == old["votes"]
        live = {row["signal"]["analysis_id"] for row in self.rows if not row["is_lost"]}
        assert live == set(self.stood[-1:])
        for row in self.rows:
            assert self.names.setdefault(row["name"], row["id"]) == row["id"]

    def check_fit(self, old, new):
        """A fit of the same transits stays, and is marked unless the signal is as it was."""
        ratio = new["signal"]["period_days"] / old["signal"]["period_days"]
        if abs(ratio - 1) < 1e-3 and new["signal"]["epoch_bjd"] == old["signal"]["epoch_bjd"]:
            assert new["fit"]["values"] == old["fit"]["values"]
            assert ratio == 1 or "stale" in new["fit"]["report"]["warnings"]
            self.fits_carried += 1

    def check_the_record(self):
        for session, summary in self.summaries.items():
            now = self.star.table(f"{session}/summary.csv")
            assert sorted(now, key=str) == sorted(summary, key=str)
        for row in self.rows:
            for entry in self.team.owner.history(row["id"])["entries"]:
                if entry["kind"] in ("vote", "decision"):
                    period = entry["seen"]["period_days"]
                    assert period == self.seen[entry["kind"], entry["id"]][0]
                    has_moved = abs(row["signal"]["period_days"] / period - 1) > 0.005
                    if entry["status"] == "standing" and (has_moved or row["is_lost"]):
                        assert row["changed"]


class _NothingToChoose(Exception):
    pass


def test_the_record_stays_with_what_was_on_screen(database):
    life, done = Life(SEED), Counter()
    while done.total() < STEPS:
        # What has not happened yet gets its chance as soon as it is possible.
        weights = [weight * (1 if name in done else 5) for name, weight in WEIGHTS.items()]
        [name] = life.random.choices(list(WEIGHTS), weights)
        if life.step(name):
            done[name] += 1
            life.check(name)
            # Nothing heals by itself, so the whole record is read only now and then.
            if name in ("delete", "join"):
                life.check_the_record()
    life.check_the_record()
    assert set(done) == set(WEIGHTS)
    assert life.fits_carried
