"""MAST's two TESS services: the TESS Input Catalog (TIC) and TESScut.

The TIC holds Gaia's stars, and so serves for Kepler's fields too. TESScut cuts pixels from the
full frames, for stars that have no pixel file of their own.
"""

import csv
import io
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

from astropy.io import fits

from dipvet.catalogues.reading import sky_stars
from dipvet.catalogues.tables import rows_of
from dipvet.instruments import Instrument
from dipvet.mast.client import (
    MastClient,
    MastError,
    QueryCache,
    Record,
    TransientError,
    check_status,
    download_to,
)
from dipvet.pixels.neighbours import SkyStar
from dipvet.readers.files import input_files, is_fits

_TIC_COLUMNS = ("ID", "KIC", "ra", "dec", "pmRA", "pmDEC", "Tmag", "GAIAmag", "disposition")
# The TIC's positions are those of 2000, since when a star may have moved this far.
_MARGIN_ARCSEC = 15

_TESSCUT = "/tesscut/api/v0.1"
# A cut-out reaches the 150″ within which neighbours count, and leaves enough sky.
SIDE_PIXELS = 15
_FIRST_SECTOR_YEAR, _SECTORS_A_YEAR = 2018.6, 13.5


def cone_search(
    queries: QueryCache, position: tuple[float, float], survey: Instrument
) -> list[Record]:
    radius = (survey.blend_radius_arcsec + _MARGIN_ARCSEC) / 3600
    params = {"ra": position[0], "dec": position[1], "radius": radius}
    rows = queries.rows("Mast.Catalogs.Tic.Cone", params)
    return [{name: row.get(name) for name in _TIC_COLUMNS} for row in rows]


def tic_entry(queries: QueryCache, name: str) -> Record | None:
    """The row of a star such as "TIC 25155310"."""
    params = {"columns": "*", "filters": [{"paramName": "ID", "values": [name.split()[1]]}]}
    rows = queries.rows("Mast.Catalogs.Filtered.Tic.Rows", params)
    return next((row for row in rows if None not in (row.get("ra"), row.get("dec"))), None)


def tic_stars(rows: list[Record]) -> list[SkyStar]:
    return sky_stars(rows_of(rows)) if rows else []


def write_tic_table(rows: list[Record], path: Path) -> None:
    """A table that `read_catalogue` reads."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, _TIC_COLUMNS)
            writer.writeheader()
            writer.writerows(rows)
    except OSError as error:
        raise MastError(f"Cannot write {path}: {error.strerror}.") from error


@dataclass(frozen=True)
class CutOut:
    position: tuple[float, float]
    sector: int
    star: str | None
    magnitude: float | None
    motion_mas: tuple[float, float] = (0.0, 0.0)  # east and north in a year, since 2000

    @property
    def centre(self) -> tuple[float, float]:
        """Where the star was during the sector."""
        years = _FIRST_SECTOR_YEAR + (self.sector - 1) / _SECTORS_A_YEAR - 2000
        (ra, dec), (east, north) = self.position, (years * each / 3.6e6 for each in self.motion_mas)
        return (ra + east / math.cos(math.radians(dec))) % 360, min(max(dec + north, -90), 90)

    @property
    def file_name(self) -> str:
        ra, dec = self.position
        whose = self.star.replace(" ", "") if self.star else f"{ra:.5f}{dec:+.5f}"
        return f"tesscut-s{self.sector:04d}-{whose}.fits"


def list_sectors(client: MastClient, position: tuple[float, float]) -> list[int]:
    def request() -> list[int]:
        params = {"ra": position[0], "dec": position[1], "radius": 0}
        response = client.http.get(f"{_TESSCUT}/sector", params=params)
        check_status(response, "TESScut's sectors")
        try:
            return sorted({int(row["sector"]) for row in response.json()["results"]})
        except (ValueError, LookupError, TypeError):
            raise TransientError("the reply is not TESScut's list of sectors") from None

    return client.retry(request)


def download_cut_out(client: MastClient, cut: CutOut, folder: Path) -> Path:
    """The FITS file in the cache, with the star's name and magnitude, which TESScut leaves out."""
    path = folder / cut.file_name
    if path.is_file():
        return path
    (ra, dec), side = cut.centre, SIDE_PIXELS
    params = {"ra": ra, "dec": dec, "x": side, "y": side, "sector": cut.sector, "units": "px"}
    route, wait = f"{_TESSCUT}/astrocut", client.policy.cut_out_seconds
    packed = download_to(client, route, params, path.with_suffix(".zip"), wait)
    data = next(input_files(packed)).data
    packed.unlink(missing_ok=True)
    if not is_fits(data):
        raise MastError(f"What TESScut sent for sector {cut.sector} holds no FITS file.")
    stream = io.BytesIO(data)
    try:
        header = fits.Header.fromfile(stream)
    except (OSError, ValueError, EOFError):
        raise MastError(f"What TESScut sent for sector {cut.sector} is damaged.") from None
    header.update(OBJECT=cut.star or "", SECTOR=cut.sector, TESSMAG=cut.magnitude or 0.0)
    # As in the mission's own files, the position is the catalogue's, and the image is moved.
    header.update(RA_OBJ=cut.position[0], DEC_OBJ=cut.position[1])
    header.update(PMRA=cut.motion_mas[0], PMDEC=cut.motion_mas[1])
    header.remove("CHECKSUM", ignore_missing=True)
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".", delete=False) as scratch:
        scratch.write(header.tostring().encode("ascii"))
        scratch.write(memoryview(data)[stream.tell() :])
    return Path(scratch.name).replace(path)
