"""ExoFOP's bulk upload of planet parameters: bar-separated, with comments after a backslash.

A row is a public statement in the team's name, so each rests on a decision, never on the
automatic verdict. PC and FP are the team's to give. CP needs a disposition, or else is the lists'.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from dipvet.errors import DipvetError, SettingsError
from dipvet.exports.tables import Record
from dipvet.instruments import SURVEYS
from dipvet.results.fits import Fit

TAG_PATTERN = r"^[0-9]{8}_[A-Za-z0-9.-]+_[A-Za-z0-9_.-]+$"
PAPER_PATTERN = r"^https?://[!-{}~]+$"
DISCOVERY_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9 ._+-]*$"
_APPROVAL = (
    "A new candidate (newctoi) needs a refereed paper, or a research note that cites a refereed "
    "method, and ExoFOP's approval before you upload it."
)
_NO_LISTS = (
    "No TOI or CTOI is imported for {count} of the new candidates' stars. Import the current "
    "lists to be sure that they are new, and that their numbers are free."
)
_COLUMNS = (
    "target|flag|disp|discovery|candname|period|period_unc|epoch|epoch_unc|depth|depth_unc|"
    "duration|duration_unc|inc|inc_unc|imp|imp_unc|r_planet|r_planet_err|ar_star|ar_star_err|"
    "radius|radius_unc|mass|mass_unc|temp|temp_unc|insol|insol_unc|dens|dens_unc|sma|sma_unc|"
    "ecc|ecc_unc|arg_peri|arg_peri_err|time_peri|time_peri_unc|vsa|vsa_unc|tag|group|prop_period|"
    "paper|notes"
)
# ExoFOP's column: ours, and its decimals.
_NUMBERS = {
    "period": ("period_days", 8),
    "period_unc": ("period_err_days", 8),
    "epoch": ("epoch_bjd", 6),
    "epoch_unc": ("epoch_err_days", 6),
    "depth": ("depth_ppm", 1),
    "depth_unc": ("depth_err_ppm", 1),
    "duration": ("duration_hours", 3),
    "duration_unc": ("duration_err_hours", 3),
    "radius": ("planet_radius_earth", 3),
}
# The same for a limb-darkened fit, with the column of each error.
_FITTED = {
    ("period", "period_unc"): ("period_days", 8),
    ("epoch", "epoch_unc"): ("epoch_bjd", 6),
    ("depth", "depth_unc"): ("depth_ppm", 1),
    ("duration", "duration_unc"): ("duration_hours", 4),
    ("inc", "inc_unc"): ("inclination_deg", 4),
    ("imp", "imp_unc"): ("impact", 4),
    ("r_planet", "r_planet_err"): ("radius_ratio", 6),
    ("ar_star", "ar_star_err"): ("scaled_distance", 4),
    ("radius", "radius_unc"): ("planet_radius_earth", 3),
    ("temp", "temp_unc"): ("temperature_k", 1),
    ("insol", "insol_unc"): ("insolation_earth", 4),
    ("dens", "dens_unc"): ("stellar_density", 5),
    ("sma", "sma_unc"): ("distance_au", 6),
}
_SUN_GRAMS_PER_CM3 = 1.410
_NOT_CONVERGED = (
    "The fit is stale or did not converge for {count}, so the search's values are given."
)
_NOTE_LENGTH = 120


@dataclass(frozen=True)
class Submission:
    """What ExoFOP asks of whoever uploads. Left empty, it must be filled in by hand."""

    tag: str | None = None  # YYYYMMDD_username_description_nnnnn
    paper: str | None = None
    discovery: str | None = None  # the project, for data that are not Kepler's, K2's or TESS's

    def __post_init__(self) -> None:
        if self.tag and not re.fullmatch(TAG_PATTERN, self.tag):
            raise SettingsError("ExoFOP's tag has the form YYYYMMDD_username_description_nnnnn.")
        if self.paper and not re.fullmatch(PAPER_PATTERN, self.paper):
            raise SettingsError("The paper must be a web address, without spaces or bars.")
        if self.discovery and not re.fullmatch(DISCOVERY_PATTERN, self.discovery):
            raise SettingsError("Name the discovering project in letters and digits, such as WASP.")


@dataclass(frozen=True)
class Upload:
    lines: list[str]
    notes: list[str]  # what the user must still do, and what was left out; also in the file


def write_exofop(records: Iterable[Record], submission: Submission) -> Upload:
    """Beside the export's columns, a record has:

    - `tic`, its star's TIC name, and `mission`, whose data first show it;
    - `exofop_target`, the TOI or CTOI that it matches;
    - `exofop_taken`, the highest number that ExoFOP has given a candidate of its star;
    - `confirmed_ratio`, its period over that of a confirmed planet that it matches;
    - `fit` and `fit_report`, if it has a limb-darkened fit.

    Raises `DipvetError` if the file would have no row.
    """
    left_out: Counter[str] = Counter()
    new_on_star: Counter[str] = Counter()
    rows, unlisted, unconverged = [], set(), 0
    for record in records:
        if why := _why_left_out(record, submission):
            left_out[why] += 1
            continue
        if not (target := record.get("exofop_target")):
            tic, taken = record["tic"], record.get("exofop_taken", 0)
            new_on_star[tic] += 1
            target = f"{tic.replace(' ', '')}.{taken + new_on_star[tic]:02d}"
            unlisted |= set() if taken else {tic}
        rows.append(_row(record, target, submission))
        unconverged += bool(record.get("fit")) and not _has_converged_fit(record)
    omissions = [f"Left out {count}: {why}." for why, count in left_out.items()]
    if not rows:
        raise DipvetError(" ".join(["There is nothing to send to ExoFOP.", *omissions]))
    needed = {"tag": submission.tag} | ({"paper": submission.paper} if new_on_star else {})
    blanks = " and ".join(name for name, value in needed.items() if not value)
    above = [f"Fill in {blanks} before uploading. ExoFOP refuses rows without."] if blanks else []
    below = [_APPROVAL] if new_on_star else []
    below += [_NO_LISTS.format(count=len(unlisted))] if unlisted else []
    below += [_NOT_CONVERGED.format(count=unconverged)] if unconverged else []
    below += omissions
    lines = [*map(_comment, above), _COLUMNS + "\n", *rows, *map(_comment, below)]
    return Upload(lines, above + below)


def _comment(text: str) -> str:
    return f"\\ {text}\n"


def _row(record: Record, target: str, submission: Submission) -> str:
    row = {column: _number(record.get(name), places) for column, (name, places) in _NUMBERS.items()}
    if record["kind"] == "single":
        row["period"] = row["period_unc"] = ""
    if _has_converged_fit(record):
        row |= _fit_cells(record["fit"], record["fit_report"].unbounded)
    row |= {
        "target": target,
        "flag": "newparams" if record.get("exofop_target") else "newctoi",
        "disp": _disposition(record),
        "discovery": _discovery(record, submission) or "",
        "tag": submission.tag or "",
        "prop_period": "0",
        "paper": submission.paper or "",
        "notes": _note(record),
    }
    return "|".join(row.get(column, "") for column in _COLUMNS.split("|")) + "\n"


def _has_converged_fit(record: Record) -> bool:
    report = record.get("fit_report")
    return bool(report and report.converged and "stale" not in report.warnings)


def _fit_cells(fit: Fit, unbounded: tuple[str, ...]) -> dict[str, str]:
    """ExoFOP has one error for each value, and no way to give a limit."""
    cells = {"radius": ""} if "planet_radius_earth" in unbounded else {}
    for (column, error_column), (name, places) in _FITTED.items():
        if (interval := getattr(fit, name)) and name not in unbounded:
            scale = _SUN_GRAMS_PER_CM3 if name == "stellar_density" else 1
            cells[column] = _number(scale * interval.median, places)
            cells[error_column] = _number(max(scale * interval.error, 10**-places), places)
    return cells


def _is_candidate(record: Record) -> bool:
    """A disposition outranks the decision that it followed."""
    if record.get("disposition"):
        return record["tfopwg_disposition"] == "CP"
    return record["decision"] == "planet_candidate"


def _disposition(record: Record) -> str:
    """An upload has no code for a false alarm, so that is FP too, and the note says FA."""
    if not _is_candidate(record):
        return "FP"
    return "CP" if record.get("disposition") or _is_confirmed(record) else "PC"


def _is_confirmed(record: Record) -> bool:
    return bool(record.get("confirmed_ratio")) or record.get("known_kind") == "planet"


def _discovery(record: Record, submission: Submission) -> str | None:
    """ExoFOP takes a blank for TESS, so it is never left to that."""
    if (record.get("exofop_target") or "").startswith("TOI"):
        return "TESS"
    mission = record.get("mission")
    return mission if mission in SURVEYS else submission.discovery


def _why_left_out(record: Record, submission: Submission) -> str | None:
    if record.get("is_lost"):
        return "lost, as the star's current analysis no longer finds it"
    if not record.get("decision"):
        return "nobody has decided on it, and an automatic verdict is no disposition"
    if record.get("decision_changed"):
        return "the signal has changed since the decision; decide again"
    if record["decision"] == "unsure" and not record.get("disposition"):
        return "the decision is unsure"
    if not record.get("tic"):
        return "no TIC number is known; import a table that has it beside the EPIC or KIC number"
    if _is_confirmed(record) and not _is_candidate(record):
        return "the lists have it as a confirmed planet, and the team's decision does not"
    if record.get("confirmed_ratio") not in (None, 1):
        return "it is a confirmed planet at a multiple or fraction of its period"
    if not record.get("exofop_target"):
        if not _is_candidate(record):
            return "neither a planet candidate nor already on ExoFOP"
        if _is_confirmed(record) or record.get("known_kind") not in (None, "candidate"):
            return "already published, so not a new candidate"
    if not _discovery(record, submission):
        return "its data are not from Kepler, K2 or TESS; name their project as exofop_discovery"
    return None


def _number(value: float | None, places: int) -> str:
    return "" if value is None else f"{value:.{places}f}".rstrip("0").rstrip(".")


def _note(record: Record) -> str:
    parts = [f"{record['candidate']} from dipvet, {record['events']} events"]
    if record.get("disposition"):
        parts.append(f"{record['disposition_code']}, {record['disposition'].replace('_', ' ')}")
    elif not _is_candidate(record):
        parts.append(f"judged {record['decision'].replace('_', ' ')}")
    if _has_converged_fit(record):
        parts.append("grazing fit" if "grazing" in record["fit_report"].warnings else "MCMC fit")
    if record.get("known"):
        parts.append(f"known as {record['known']}".replace("×", "x"))
    if record.get("origin_list"):
        parts.append(f"listed in {record['origin_list']}")
    return re.sub(r"[^ -~]|[|\\]", " ", "; ".join(parts))[:_NOTE_LENGTH]
