"""Where other services describe a star. Only the user's browser ever follows these."""

import re
from urllib.parse import quote, urlencode

from dipvet_server.db.models.stars import Star
from dipvet_server.services.shapes import Shape

_CATALOGUE_NAME = re.compile(r"(EPIC|KIC|TIC) ([0-9]+)")
_EXOFOP = "https://exofop.ipac.caltech.edu/tess/"
_SIMBAD = "https://simbad.cds.unistra.fr/simbad/"
_MAST = "https://mast.stsci.edu/portal/Mashup/Clients/Mast/Portal.html"


class Link(Shape):
    title: str
    url: str


def external_links(star: Star) -> list[Link]:
    """Where other services describe the star. Only the user's browser ever follows these."""
    name = _CATALOGUE_NAME.fullmatch(star.name)
    has_position = star.ra_deg is not None and star.dec_deg is not None
    position = f"{star.ra_deg:.6f} {star.dec_deg:+.6f}" if has_position else None
    links = []
    if name and name[1] == "TIC":
        links.append(_link("ExoFOP", f"{_EXOFOP}target.php", id=name[2]))
    elif name:
        links.append(_link("ExoFOP", f"{_EXOFOP}gototicid.php", target=star.name))
    # SIMBAD knows few EPIC and TIC numbers, so the position is the surer way.
    if position:
        cone = {"Coord": position, "Radius": "30", "Radius.unit": "arcsec"}
        links.append(_link("SIMBAD", f"{_SIMBAD}sim-coo", **cone))
    elif name:
        links.append(_link("SIMBAD", f"{_SIMBAD}sim-id", Ident=star.name))
    if target := star.name if name else position:
        links.append(_link("MAST", _MAST, searchQuery=target))
    return links


def _link(title: str, address: str, **query: str) -> Link:
    return Link(title=title, url=f"{address}?{urlencode(query, quote_via=quote)}")
