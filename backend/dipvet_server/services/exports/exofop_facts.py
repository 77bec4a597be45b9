"""What a row for ExoFOP needs beyond the other exports: what the lists say, and whose data."""

from types import SimpleNamespace

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.catalogues.matching import best_match, by_standing
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.stars import LightCurve
from dipvet_server.services.catalogues.entries import object_lookup
from dipvet_server.services.catalogues.parameters import tic_names
from dipvet_server.services.exports.records import Record


def add_exofop_facts(session: Session, records: list[Record]) -> None:
    """Add the keys that `write_exofop` reads beyond `COLUMNS`. An undecided record needs none."""
    decided = [record for record in records if record.get("decision")]
    _add_listings(session, decided)
    _add_missions(session, decided)


def _add_listings(session: Session, records: list[Record]) -> None:
    stars = {
        r["star"]: lightcurve.Star(id=r["star"], ra_deg=r["ra_deg"], dec_deg=r["dec_deg"])
        for r in records
    }
    tics = tic_names(session, list(stars.values()))
    as_tic = {name: lightcurve.Star(id=tic) for name, tic in tics.items()}
    lookup = object_lookup(session, [*stars.values(), *as_tic.values()])
    for record in records:
        if (name := record["star"]) not in tics:
            continue
        signal, of_tic = SimpleNamespace(**record), lookup.of(as_tic[name])
        listed = [entry for entry in of_tic if entry.exofop_name]
        # A CTOI that was promoted goes on under its TOI.
        tois = [entry for entry in listed if str(entry.exofop_name).startswith("TOI")]
        match = best_match(signal, tois) or best_match(signal, listed)
        # TOIs are numbered separately from CTOIs, but one promoted from a CTOI holds its number.
        numbers = [int(str(entry.exofop_name).rpartition(".")[2]) for entry in listed]
        # Any list may have it as confirmed, under either of the star's names.
        entries = sorted({*of_tic, *lookup.of(stars[name])}, key=lambda entry: entry.id)
        planet = best_match(signal, [e for e in by_standing(entries) if e.kind == "planet"])
        record |= {
            "tic": tics[name],
            "exofop_target": match and match.entry.exofop_name,
            "exofop_taken": max(numbers, default=0),
            "confirmed_ratio": planet and planet.ratio,
        }


def _add_missions(session: Session, records: list[Record]) -> None:
    """That of the first light curve that reaches the signal's first transit."""
    analyses = select(Analysis.id, Analysis.light_curve_ids).where(
        Analysis.id.in_([record["analysis_id"] for record in records])
    )
    used = dict(session.execute(analyses).all())
    curves = select(LightCurve.id, LightCurve.end_bjd, LightCurve.mission).where(
        LightCurve.id.in_({key for keys in used.values() for key in keys})
    )
    by_id = {key: (end, mission) for key, end, mission in session.execute(curves)}
    for record in records:
        own = sorted(by_id[key] for key in used.get(record["analysis_id"], ()) if key in by_id)
        reaching = [each for each in own if each[0] >= record["epoch_bjd"]] or own
        record["mission"] = reaching[0][1] if reaching else None
