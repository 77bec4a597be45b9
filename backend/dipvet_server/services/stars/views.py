"""A star and its light curves as replies show them, with links to ExoFOP, SIMBAD and MAST."""

import re
from typing import Any
from urllib.parse import quote, urlencode

from pydantic import AliasChoices, Field

from dipvet.lightcurve import Clock
from dipvet_server.db.models.stars import Star
from dipvet_server.services.schemas import PageText, Schema, from_nested

_CATALOGUE_NAME = re.compile(r"(EPIC|KIC|TIC) ([0-9]+)")
_EXOFOP = "https://exofop.ipac.caltech.edu/tess/"
_SIMBAD = "https://simbad.cds.unistra.fr/simbad/"
_MAST = "https://mast.stsci.edu/portal/Mashup/Clients/Mast/Portal.html"


class StarParameters(Schema):
    magnitude: float | None
    radius_sun: float | None
    mass_sun: float | None
    teff_k: float | None


class StarView(StarParameters):
    id: int
    name: str
    aliases: list[str] = Field(description="Its other names. Any of them finds it.")
    ra_deg: float | None
    dec_deg: float | None
    radius_err_sun: float | None
    mass_err_sun: float | None
    teff_err_k: float | None
    is_edited: bool = Field(description="Someone typed the parameters; catalogues leave them.")


class LightCurveView(Schema):
    id: int
    star_id: int
    field_id: int
    field: str = from_nested("field", "name")
    mission: str
    instrument: str | None = Field(description="The mission or telescope, if it is known.")
    band: str | None = Field(validation_alias=AliasChoices("band_title", "band"))
    clock: Clock = Field(description="What the file's times are taken for.")
    is_bjd: bool = Field(description="False while they await the star's position.")
    choices: dict[str, Any] | None = Field(description="Those that the file was read with.")
    has_file: bool = Field(description="The file is kept, at `/light-curves/{id}/file`.")
    product: str
    detector: str | None
    source: str = Field(description="The file that it was read from.")
    is_raw: bool
    points: int
    start_bjd: float
    end_bjd: float
    notes: list[PageText] = Field(
        validation_alias=AliasChoices("present_notes", "notes"),
        description="Which columns were used, and which points dropped.",
    )


class Link(Schema):
    title: str
    url: str


def external_links(star: Star) -> list[Link]:
    """Where other services describe the star. Only the user's browser ever follows these."""
    numbers = filter(None, map(_CATALOGUE_NAME.fullmatch, (star.name, *star.aliases)))
    name = min(numbers, key=lambda match: match[1] != "TIC", default=None)
    has_position = star.ra_deg is not None and star.dec_deg is not None
    position = f"{star.ra_deg:.6f} {star.dec_deg:+.6f}" if has_position else None
    links = []
    if name and name[1] == "TIC":
        links.append(_link("ExoFOP", f"{_EXOFOP}target.php", id=name[2]))
    elif name:
        links.append(_link("ExoFOP", f"{_EXOFOP}gototicid.php", target=name[0]))
    # SIMBAD knows few EPIC and TIC numbers, so the position is the surer way.
    if position:
        cone = {"Coord": position, "Radius": "30", "Radius.unit": "arcsec"}
        links.append(_link("SIMBAD", f"{_SIMBAD}sim-coo", **cone))
    elif name:
        links.append(_link("SIMBAD", f"{_SIMBAD}sim-id", Ident=name[0]))
    if target := name[0] if name else position:
        links.append(_link("MAST", _MAST, searchQuery=target))
    return links


def _link(title: str, address: str, **query: str) -> Link:
    return Link(title=title, url=f"{address}?{urlencode(query, quote_via=quote)}")
