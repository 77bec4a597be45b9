"""Which of MAST's files are a star's light curves and pixels, and which its neighbours'."""

import math
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import erfa
import numpy as np

from dipvet.instruments import BY_CATALOGUE, TESS
from dipvet.mast import tess
from dipvet.mast.client import (
    MastClient,
    MastError,
    MastUnreachable,
    QueryCache,
    Record,
    RetryPolicy,
    download,
    file_name,
)
from dipvet.mast.tess import CutOut, download_cut_out, list_sectors
from dipvet.names import catalogue_id, catalogue_of
from dipvet.settings import Settings

MAX_NEIGHBOURS = Settings.template_count

# By catalogue: how MAST spells a target, and the pipelines to take from, best first.
_TARGETS = {
    "EPIC": ("ktwo{:09d}", ("K2",)),
    "KIC": ("kplr{:09d}", ("Kepler",)),
    "TIC": ("{:d}", ("SPOC", "TESS-SPOC", "QLP")),
}
_USUAL_CADENCE = ("_llc.fits", "_lc.fits")
# Kepler's minute and TESS's 20 seconds.
_SHORT_CADENCE = ("_slc.fits", "fast-lc.fits")
# Of the usual cadence only: pixels are kept in 10-minute means anyway.
_PIXELS = ("_lpd-targ.fits.gz", "_lpd-targ.fits", "_tp.fits")
# The year and day on which each of Kepler's quarters ended, as its files' names give them. Short
# cadence comes by the month, and the first two quarters and the last had fewer than three.
_QUARTER_ENDS = (
    *(2009131, 2009166, 2009259, 2009350, 2010078, 2010174, 2010265, 2010355, 2011073),
    *(2011177, 2011271, 2012004, 2012088, 2012179, 2012277, 2013011, 2013098, 2013131),
)
_MONTHS_IN_QUARTER = {0: 1, 1: 1, 17: 2}
_MIN_EXPOSURE_SECONDS = 100
_SEARCH_RADII_DEG = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_IDS_PER_QUERY = 100


@dataclass(frozen=True)
class RemoteFile:
    uri: str
    is_neighbour: bool
    cut_out: CutOut | None = None  # then `uri` is only its name

    @property
    def file_name(self) -> str:
        return file_name(self.uri)


def star_name(text: str) -> str:
    if name := catalogue_id(text):
        return name
    raise MastError(
        f'Name the star by its EPIC, KIC or TIC number, like "EPIC 247887989", not {text!r}.'
    )


@contextmanager
def open_archive(url: str, cache: Path, policy: RetryPolicy | None = None) -> Iterator["Archive"]:
    client = MastClient(url, policy or RetryPolicy())
    with client.http:
        yield Archive(client, cache)


class Archive:
    def __init__(self, client: MastClient, cache: Path) -> None:
        self._client, self._files = client, cache / "files"
        with _disk_errors(cache):
            for folder in (self._files, cache / "queries"):
                folder.mkdir(parents=True, exist_ok=True)
        self._queries = QueryCache(client, cache / "queries")
        self.notes: list[str] = []

    def find(
        self, star: str, neighbours: int = 0, *, short_cadence: bool = False
    ) -> list[RemoteFile]:
        """The star's files, then those of its nearest neighbours in each campaign or sector.

        Short cadence is taken where there is nothing else, or if asked for, wherever there is any.
        """
        name = star_name(star)
        with _disk_errors(self._files.parent):
            seasons = self._seasons(name, _USUAL_CADENCE + _SHORT_CADENCE)
            if not seasons:
                pipelines = " or ".join(_TARGETS[name.split()[0]][1])
                raise MastError(f"MAST has no {pipelines} light curve of {name}.")
            own = (uri for _, uris in seasons for uri in _one_cadence(uris, short_cadence))
            wanted = [RemoteFile(uri, False) for uri in own]
            for observation, uris in seasons if neighbours else ():
                wanted += [
                    RemoteFile(uri, True)
                    for uri in self._neighbour_uris(observation, uris, neighbours)
                ]
        if self._queries.used_stale:
            self.notes.append("MAST is out of reach, so an earlier list of its files was used.")
        return list(dict.fromkeys(wanted))

    def find_pixels(
        self,
        star: str,
        position: tuple[float, float] | None = None,
        sectors: Collection[int] | None = None,
        motion_mas: tuple[float, float] = (0.0, 0.0),
    ) -> list[RemoteFile]:
        """The star's pixel files, and a cut-out for each TESS sector that has none.

        A star that has no catalogue number needs a `position`, and gets cut-outs only.
        """
        name = catalogue_id(star)
        is_tess = name is None or catalogue_of(name) == TESS.catalogue
        with _disk_errors(self._files.parent):
            seasons = self._seasons(name, _PIXELS) if name else []
            files = {row.get("sequence_number") or 0: uris for row, uris in seasons}
            wanted = {key: [RemoteFile(uri, False) for uri in uris] for key, uris in files.items()}
            if is_tess and (sectors is None or set(sectors) - wanted.keys()):
                try:
                    for cut in self._cut_outs(name, position, motion_mas):
                        wanted.setdefault(cut.sector, [RemoteFile(cut.file_name, False, cut)])
                except MastError as error:
                    if not wanted:
                        raise
                    self.notes.append(f"No cut-outs were fetched. {error}")
        chosen = [key for key in sorted(wanted) if not is_tess or sectors is None or key in sectors]
        if not chosen:
            raise MastError(f"MAST has no pixels of {name or star} for these seasons.")
        return [each for key in chosen for each in wanted[key]]

    def stars_around(self, star: str, position: tuple[float, float] | None = None) -> list[Record]:
        """The TIC's rows for the star and all that could shine into its aperture."""
        name = catalogue_id(star)
        survey = BY_CATALOGUE[catalogue_of(name)] if name else TESS
        with _disk_errors(self._files.parent):
            return tess.cone_search(
                self._queries, position or self._position(star_name(star)), survey
            )

    def _cut_outs(
        self, name: str | None, position: tuple[float, float] | None, motion: tuple[float, float]
    ) -> list[CutOut]:
        listed = tess.tic_entry(self._queries, name) if name else None
        if listed:
            position = listed["ra"], listed["dec"]
            motion = listed.get("pmRA") or 0.0, listed.get("pmDEC") or 0.0
        if position is None:
            raise MastError("A cut-out needs the star's position, which is not known.")
        magnitude = listed.get("Tmag") if listed else None
        sectors = list_sectors(self._client, position)
        return [CutOut(position, sector, name, magnitude, motion) for sector in sectors]

    def _position(self, name: str) -> tuple[float, float]:
        if catalogue_of(name) == TESS.catalogue and (listed := tess.tic_entry(self._queries, name)):
            return listed["ra"], listed["dec"]
        for row in self._observations(name):
            return row["s_ra"], row["s_dec"]
        raise MastError(f"MAST does not know where {name} is.")

    def download_all(
        self, files: list[RemoteFile]
    ) -> Iterator[tuple[RemoteFile, Path | MastError]]:
        """Each file's place in the cache, or why MAST refused it. Stops if MAST stops answering."""
        for wanted in files:
            outcome: Path | MastError
            with _disk_errors(self._files):
                try:
                    if wanted.cut_out:
                        outcome = download_cut_out(self._client, wanted.cut_out, self._files)
                    else:
                        outcome = download(self._client, wanted.uri, self._files)
                except MastUnreachable:
                    raise
                except MastError as error:
                    outcome = error
            yield wanted, outcome

    def files_of(self, star: str, neighbours: int = 0) -> Iterator[tuple[str, Path | MastError]]:
        """For one of many stars: each file by name, or the star's own name and why it has none."""
        try:
            files = self.find(star, neighbours)
        except MastUnreachable:
            raise
        except MastError as error:
            yield star, error
        else:
            yield from ((wanted.file_name, file) for wanted, file in self.download_all(files))

    def _observations(self, name: str) -> list[Record]:
        """The best pipeline's come first."""
        prefix, number = name.split()
        spelling, pipelines = _TARGETS[prefix]
        filters = _filters(target_name=[spelling.format(int(number))], provenance_name=[*pipelines])
        rows = self._queries.rows("Mast.Caom.Filtered", {"columns": "*", "filters": filters})
        rows = [row for row in rows if row.get("provenance_name") in pipelines]
        return sorted(rows, key=lambda row: pipelines.index(row["provenance_name"]))

    def _seasons(self, name: str, endings: tuple[str, ...]) -> list[tuple[Record, list[str]]]:
        """For each campaign or sector, the best pipeline's observation and its files."""
        rows = self._observations(name)
        files = self._products(rows, endings)
        seasons: dict[int, tuple[Record, list[str]]] = {}
        for row in rows:
            if uris := files.get(str(row["obsid"])):
                best, all_uris = seasons.setdefault(row.get("sequence_number") or 0, (row, []))
                # Campaigns 9 and 11 are two observations each, and so are the two cadences.
                if row["provenance_name"] == best["provenance_name"]:
                    all_uris += uris
        return [seasons[season] for season in sorted(seasons)]

    def _neighbour_uris(self, target: Record, target_uris: list[str], count: int) -> list[str]:
        """The light curves of the nearest stars in the target's season, by ever wider cones."""
        season = target.get("sequence_number")
        filters = _filters(
            provenance_name=[target["provenance_name"]],
            **({} if season is None else {"sequence_number": [season]}),
        )
        stars: dict[str, list[Record]] = {}
        for radius in _SEARCH_RADII_DEG:
            position = f"{target['s_ra']}, {target['s_dec']}, {radius}"
            params = {"columns": "*", "filters": filters, "position": position}
            rows = _long_exposures(self._queries.rows("Mast.Caom.Filtered.Position", params))
            stars = defaultdict(list)
            for row in sorted(rows, key=lambda row: _separation(row, target)):
                if row["target_name"] != target["target_name"]:
                    stars[row["target_name"]].append(row)
            if len(stars) >= count:
                break
        else:
            where = "" if season is None else f" in campaign or sector {season}"
            self.notes.append(f"Only {len(stars)} of {count} neighbours were found{where}.")
        nearest = [row for rows in list(stars.values())[:count] for row in rows]
        uris = [uri for uris in self._products(nearest, _USUAL_CADENCE).values() for uri in uris]
        if target["provenance_name"] != "Kepler":
            return uris
        # One Kepler observation spans all quarters; the date in a file's name tells them apart.
        quarters = {_quarter(uri) for uri in target_uris}
        return [uri for uri in uris if _quarter(uri) in quarters]

    def _products(
        self, observations: list[Record], endings: tuple[str, ...]
    ) -> dict[str, list[str]]:
        ids = list(dict.fromkeys(str(row["obsid"]) for row in observations))
        files = defaultdict(list)
        for start in range(0, len(ids), _IDS_PER_QUERY):
            params = {"obsid": ",".join(ids[start : start + _IDS_PER_QUERY])}
            for product in self._queries.rows("Mast.Caom.Products", params):
                if str(product.get("dataURI")).endswith(endings):
                    owner = product.get("parent_obsid") or product.get("obsID")
                    files[str(owner)].append(product["dataURI"])
        return files


def _filters(**values: list[str] | list[int]) -> list[Record]:
    # MAST lists some of Kepler's light curves under the cube of their pixels.
    values = {"dataproduct_type": ["cube", "timeseries"], **values}
    return [{"paramName": name, "values": wanted} for name, wanted in values.items()]


def _one_cadence(uris: list[str], prefers_short: bool) -> list[str]:
    """Of one campaign or sector, or of all Kepler's quarters."""
    short = [uri for uri in uris if uri.endswith(_SHORT_CADENCE)]
    usual = [uri for uri in uris if uri not in short]
    if not (prefers_short and short):
        return usual or short

    months = Counter(map(_quarter, short))

    def lacks_months(uri: str) -> bool:
        quarter = _quarter(uri)
        return quarter is not None and months[quarter] < _MONTHS_IN_QUARTER.get(quarter, 3)

    return short + list(filter(lacks_months, usual))


def _quarter(uri: str) -> int | None:
    """From the date in a Kepler file's name, which may be a day or two after the quarter's end."""
    stamp = re.search(r"-(2\d{6})\d{6}_[ls]lc", uri)
    return bisect_left(_QUARTER_ENDS, int(stamp[1]) - 2) if stamp else None


def _long_exposures(rows: list[Record]) -> list[Record]:
    return [row for row in rows if (row.get("t_exptime") or math.inf) > _MIN_EXPOSURE_SECONDS]


def _separation(row: Record, target: Record) -> float:
    return erfa.seps(*np.radians([row["s_ra"], row["s_dec"], target["s_ra"], target["s_dec"]]))


@contextmanager
def _disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MastError(f"Cannot write to the cache in {folder}: {error.strerror}.") from error
