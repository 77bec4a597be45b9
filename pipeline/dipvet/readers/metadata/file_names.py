"""What a file's name says of its star, telescope and band, as the archives and TFOP write it.

Only what the file's content leaves open is taken from here.
"""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from dipvet.lightcurve import Star
from dipvet.names import catalogue_ids_in, numbered_name, with_names
from dipvet.readers.metadata.photometry import Origin

# Where a number stands without its catalogue's name.
_NUMBERS = (
    ("EPIC", re.compile(r"^hlsp_\w+?_k2_\w+?_(\d{8,9})-c\d")),
    ("TIC", re.compile(r"^tess\d+-s\d{4}-(\d{16})-")),
    ("TIC", re.compile(r"^hlsp_[\w-]+_tess_ffi_s\d{4}-(\d{16})_")),
    ("TIC", re.compile(r"^hlsp_tess-spoc_tess_phot_(\d{16})-s\d{4}")),
    ("Gaia DR3", re.compile(r"^hlsp_tglc_tess_ffi_gaiaid-(\d{9,19})-")),
    ("Gaia DR2", re.compile(r"^hlsp_cdips_tess_ffi_gaiatwo(\d{9,22})-")),
)
_HOST = re.compile(r"(?<![a-z0-9])([tk]oi[ _-]?\d+)", re.I)
_SECTOR = re.compile(r"^(?:tess\d+|hlsp_.*_tess_.*)[-_]s(\d{4})[-_]")
# TFOP's convention: TIC<number>-<planet>_<date>_<telescope>_<filter>_<what it holds>.
_TFOP = re.compile(r"^t(?:ic|oi)[\w.-]+?_20\d{6}_([^_]{1,40})_([a-z][^_.]{0,11})[_.]", re.I)


def with_file_name(origin: Origin, path: str) -> Origin:
    name = PurePosixPath(path).name
    if tfop := _TFOP.match(name):
        origin = replace(
            origin,
            telescope=origin.telescope or tfop[1],
            band=origin.band or tfop[2],
            is_from_ground=origin.mission == "other",
        )
    if (sector := _SECTOR.match(name)) and origin.season is None:
        origin = replace(origin, season=int(sector[1]))
    if not (names := names_in_file_name(name)):
        return origin
    if origin.star is None:
        return replace(origin, star=Star(id=names[0], aliases=names[1:]), is_named_by_file=True)
    # A file that was renamed after another star must not give its own star that one's names.
    if set(names).isdisjoint(origin.star.names) and numbered_name(origin.star.id):
        return origin
    return replace(origin, star=origin.star.with_names(names))


def names_in_file_name(name: str) -> tuple[str, ...]:
    """Empty if it has two numbers of one catalogue, as the name of a table of stars may."""
    bare = (f"{prefix} {number[1]}" for prefix, form in _NUMBERS if (number := form.match(name)))
    spelt = (*bare, *catalogue_ids_in(name), *_HOST.findall(name))
    found = tuple(dict.fromkeys(filter(None, map(numbered_name, spelt))))
    return found if with_names((), found) == found else ()
