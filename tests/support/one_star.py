"""One star whose searches and reruns find whatever a test says, and the team that vets it."""

import csv
import io
from dataclasses import replace

from sqlalchemy import update

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.settings import Settings
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import StoredFit
from dipvet_server.services import fits
from dipvet_server.services.ingest import imports
from dipvet_server.services.runs import lifecycle, origins, reruns
from tests.support.fits import earth_before_the_sun
from tests.support.results import finish, planet

START = 2_457_820.0


def dip(period, epoch=0.0, kind="periodic", error=1e-4):
    timing = {"period_days": period, "period_err_days": error, "epoch_bjd": START + epoch}
    return {**timing, "epoch_err_days": 0.002, "kind": kind}


class OneStar:
    def __init__(self, team):
        self.team = team
        self._seasons = 0
        self.add_data()

    def add_data(self, name=None):
        curve, number = planet()[0], self._seasons
        season = replace(curve, field=f"Season {number}", time_bjd=curve.time_bjd + 40 * number)
        if name:
            season = replace(season, star=replace(curve.star, id=name))
        with open_session() as session:
            self._import_id = imports.import_curves(session, [season], name=season.field).id
        self._seasons += 1

    def search(self, *dips):
        """The finished analysis."""
        with open_session() as session:
            run = lifecycle.start_run(session, Settings(), import_id=self._import_id)
            return _end(session, run.id, dips)

    def rerun(self, analysis, *dips):
        with open_session() as session:
            queued = reruns.start_rerun(session, analysis.id, Settings())
            return _end(session, queued.run_id, dips)

    def correct(self, signal_id, meanwhile=lambda: None, **change):
        """Its fits come out exactly as asked for."""
        queued = self.team.owner.post(f"/signals/{signal_id}/corrections", **change)
        with open_session() as session:
            job = session.get_one(Analysis, queued["id"])
            items = origins.plan_signals(session, job, job.run, planet()[0].star)
            meanwhile()
            fitted = (
                Ephemeris.of(item.target.signal) if item.is_held else item.target for item in items
            )
            analysis = _end(session, job.run_id, [dip(e.period, e.epoch - START) for e in fitted])
            origins.record_origins(session, job, items)
            session.commit()
        return analysis

    def fit(self, signal_id):
        """Store a made-up posterior, as a worker would."""
        self.team.owner.post(f"/signals/{signal_id}/fit")
        with open_session() as session:
            row = session.get_one(StoredFit, signal_id)
            fits.write_posterior(row, earth_before_the_sun())
            session.get_one(Job, row.job_id).state = "done"
            session.commit()

    def adopt(self, analysis):
        self.team.owner.post(f"/analyses/{analysis.id}/adopt")
        return analysis

    def delete(self, analysis, status=None, **params):
        return self.team.owner.call("DELETE", f"/runs/{analysis.run_id}", status, params=params)

    def rows(self, **params):
        """The candidate list, by the number in each name."""
        listed = self.team.owner.get("/candidates", sort="name", limit=200, **params)["items"]
        return {int(row["name"].rpartition(".")[2]): row for row in listed}

    def periods(self, **params):
        return {n: row["signal"]["period_days"] for n, row in self.rows(**params).items()}

    def text(self, path, **params):
        return self.team.owner.client.get(path, params=params).raise_for_status().text

    def table(self, path="/exports/candidates", **params):
        return list(csv.DictReader(io.StringIO(self.text(path, **params))))


def _end(session, run_id, dips):
    analysis = finish(session, run_id, *dips)
    fits.renew_fits(session, [analysis.star_id])
    session.execute(update(Run).filter_by(id=run_id).values(state="done"))
    session.commit()
    session.refresh(analysis)
    return analysis
