"""Text light curves of the HATNet and HATSouth surveys."""

import re

from dipvet.readers.metadata.headers import header_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.text import ParsedTable


def describe_text(table: ParsedTable) -> Photometry | None:
    preamble = "\n".join(table.preamble)
    if not re.search(r"\bhatid = ", preamble):
        return None
    # The columns are listed in the comments, as "# 001 - bjd - time of observation ...".
    names = re.findall(r"^# \d+ - (\w+) - ", preamble.rpartition("# COLUMNS")[2], re.M)
    if len(names) != len(table.names):
        return None
    table = table.renamed(names)
    columns = table.columns()
    facts = dict(re.findall(r"(\w+) = ([^;\n]+)", preamble))
    best = re.search(r"\d{3}", facts.get("lcbestaperture", ""))
    apertures = [best[0]] if best else []
    apertures += sorted({name[-3:] for name in names if name.startswith("aim_")} - {*apertures})
    header = {"OBJECT": facts.get("hatid"), "RA": facts.get("ra"), "DEC": facts.get("decl")}
    photometry = Photometry(
        product="HAT",
        columns=columns,
        roles={"time": columns.find("bjd") or "rjd", "background": "bgv"},
        brightness=[
            Brightness(f"{kind}_{aperture}", f"aie_{aperture}", kind in ("arm", "aim"), "mag")
            for aperture in apertures
            for kind in ("atf", "aep", "arm", "aim")
        ],
        origin=header_origin(header),
        why_corrected="raw magnitudes from the ground mix telescopes, fields and weather",
    )
    if apertures and (flag := columns.find(f"aiq_{apertures[0]}")):
        photometry.unusable[f"{flag} is not G"] = table.cells(flag) != "G"
    return photometry
