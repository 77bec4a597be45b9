"""The stars of a Gaia or TIC table, with what it takes to weigh them as a target's neighbours."""

import re

from dipvet.catalogues.rows import Row, Rows
from dipvet.pixels.neighbours import SkyStar

# As the Gaia archive, VizieR and MAST head them.
_TESS = ("tmag", "tess_mag", "tessmag")
_GAIA = ("phot_g_mean_mag", "gaiamag", "gaia_mag")
_SOURCE = ("source_id", "source", "dr3name", "dr2name", "designation")
# The TIC keeps rows for ghosts of bright stars, and for stars that it has twice or has split.
_NO_STAR = ("artifact", "duplicate", "split")
_GAIA_DR3_YEAR = 2016.0
_MAX_MAS = 20_000


def sky_stars(rows: Rows) -> list[SkyStar]:
    """Empty for a table that has neither TESS nor Gaia magnitudes."""
    is_gaia = not rows.has(*_TESS) and (rows.has(*_SOURCE) or rows.has(_GAIA[0]))
    # In the TIC, "gmag" is Sloan's.
    gaia = (*_GAIA, "gmag") if is_gaia else _GAIA
    if not rows.has(*_TESS, *gaia):
        return []
    at_2000 = not is_gaia or rows.heading("ra", "ra_icrs", "raj2000").lower() == "raj2000"
    stars = []
    for row in rows:
        place = row.location()
        tess_mag, gaia_mag = (row.number(*names, low=-2, high=30) for names in (_TESS, gaia))
        if "ra_deg" not in place or (tess_mag is None and gaia_mag is None):
            continue
        if row.text("disposition").lower() in _NO_STAR:
            continue
        stated = row.number("ref_epoch", low=1900, high=2100)
        stars.append(
            SkyStar(
                name=_name(row, is_gaia) or f"{place['ra_deg']:.5f} {place['dec_deg']:+.5f}",
                alias=next((name for name in row.star_names() if name[:4] != "TIC "), None),
                ra_deg=place["ra_deg"],
                dec_deg=place["dec_deg"],
                epoch_year=stated or (2000.0 if at_2000 else _GAIA_DR3_YEAR),
                pm_east_mas=row.number("pmra", low=-_MAX_MAS, high=_MAX_MAS) or 0.0,
                pm_north_mas=row.number("pmdec", "pmde", low=-_MAX_MAS, high=_MAX_MAS) or 0.0,
                tess_mag=tess_mag,
                gaia_mag=gaia_mag,
            )
        )
    return stars


def _name(row: Row, is_gaia: bool) -> str | None:
    cell = row.text(*_SOURCE) if is_gaia else row.text("tic", "tic_id", "id")
    if re.fullmatch("[0-9]+", cell):
        return f"{'Gaia' if is_gaia else 'TIC'} {cell}"
    # A spreadsheet rounds Gaia's long numbers, after which many stars share one.
    return cell if re.match("[A-Za-z]", cell) else None
