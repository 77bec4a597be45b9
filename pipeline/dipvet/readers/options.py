"""The user's choices for reading a file, and how messages refer to them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dipvet.errors import ReadError, SettingsError
from dipvet.instruments import BKJD, BTJD

TimeFormatName = Literal["bjd", "bkjd", "btjd", "mjd", "rjd", "jd", "hjd"]
TIME_FORMATS = {
    "bjd": 0.0,
    "bkjd": BKJD,
    "btjd": BTJD,
    "mjd": 2400000.5,
    "rjd": 2400000.0,
    "jd": 0.0,
    "hjd": 0.0,
}

BRIGHTNESS_ROLES = {
    "flux": "Flux in any unit",
    "raw_flux": "Flux that still holds the instrument's systematics",
    "mag": "Magnitudes",
    "mmag": "Millimagnitudes",
    "ppm": "Change of flux in parts per million",
    "ppt": "Change of flux in parts per thousand",
    "percent": "Change of flux in per cent",
    "relative": "Change of flux as a fraction, around zero",
}
# These take any number of columns, joined by "+", or the word "none".
LIST_ROLES = {
    "regressors": "What else the flux follows, such as airmass or seeing",
    "series": "Filter, camera or sector: each value gets its own level and noise",
    "star": "Which star a row is of",
}
ROLES = {
    "time": "Time in days, or calendar dates",
    **BRIGHTNESS_ROLES,
    "flux_err": "Uncertainty, in the unit of the brightness",
    "centroid_x": "The star's column position",
    "centroid_y": "The star's row position",
    "pointing_x": "Image motion along columns, roll angle or arc length",
    "pointing_y": "Image motion along rows",
    "background": "Sky background",
    "quality": "Quality flags; zero is good",
    **LIST_ROLES,
}

_SCALE_MENU = "“Brightness is”"
_REWORDINGS = (
    (r"Give --time-format mjd or rjd", "Choose MJD or RJD under “Time is in”"),
    (
        r"Give --time-format bkjd or btjd, or bjd",
        "Choose BKJD or BTJD under “Time is in”, or BJD",
    ),
    (r"--time-format", "“Time is in”"),
    (r"Give --columns time=NAME", "Choose the “Time column”"),
    (r"Give --columns flux=NAME or mag=NAME", "Choose the “Brightness column”"),
    (r"Give --columns \w+=.*\.$", f"Say which under {_SCALE_MENU}."),
    (r"name it with --columns raw_flux=", f"say so under {_SCALE_MENU}"),
    (r"with --columns (star=NAME or )?series=(NAME)?", "under “Other columns”"),
    (r"--columns flux= ", "“Brightness column” "),
    (r"--columns (ppm=, ppt=, percent=, relative= or )?mag=(?= )", _SCALE_MENU),
    (r"--columns (regressors|series|star)=none", r"Choosing no \1 under “Other columns”"),
    (r"--columns( \w+=[^\s.,]*)?", "the choice of columns"),
    (r"--star\b", "“Star”"),
    (r"--position\b", "“Position”"),
)
_NAME = "NAME"
_ARGUMENTS: Sequence[tuple[str, str | Callable[[re.Match[str]], str]]] = (
    (r"--time-format (\w+) or (\w+)", r'time_format="\1" or "\2"'),
    (r"--time-format", "time_format="),
    (r"--columns (\w+)=([^\s.,]*)", lambda m: f'columns={{"{m[1]}": "{m[2] or _NAME}"}}'),
    (
        r"(?<=[,r] )(mag|ppt|ppm|percent|relative|series)=([^\s.,]*)",
        lambda m: f'{{"{m[1]}": "{m[2] or _NAME}"}}',
    ),
    (r"--columns", "columns="),
    (r"--star\b", "star="),
    (r"--position\b", 'star={"ra_deg": …, "dec_deg": …}'),
    (r"--min-period", "Settings.min_period_days"),
)


class ChoiceNeeded(ReadError):
    """The file is ambiguous. `option` names the field of `ReadOptions` that would settle it."""

    def __init__(self, reason: str, option: Literal["columns", "time_format"] = "columns") -> None:
        super().__init__(reason)
        self.option = option


@dataclass(frozen=True)
class ReadOptions:
    """`columns` maps a role to a column's name or number from 1, as in {"flux": "PDCSAP_FLUX"}."""

    columns: Mapping[str, str] = field(default_factory=dict)
    time_format: str | None = None
    # For files that give no EPIC, KIC or TIC number: the star's name or number, and its RA and Dec.
    star: str | None = None
    position: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise SettingsError(f"{role!r} is not a column role. Use {', '.join(ROLES)}.")
        brightness = [role for role in self.columns if role in BRIGHTNESS_ROLES]
        if len(brightness) > 1:
            raise SettingsError(f"Name one brightness column, not {' and '.join(brightness)}.")
        if self.time_format is not None and self.time_format not in TIME_FORMATS:
            raise SettingsError(
                f"{self.time_format!r} is not a time format. Use {', '.join(TIME_FORMATS)}."
            )


def parse_columns(text: str) -> dict[str, str]:
    """Turn "flux=PDCSAP_FLUX,time=1" into the mapping that `ReadOptions` takes."""
    columns = {}
    for pair in filter(str.strip, text.split(",")):
        role, _, name = pair.partition("=")
        if not name.strip():
            raise SettingsError(f"Write columns as ROLE=NAME, such as flux=SAP_FLUX, not {pair!r}.")
        columns[role.strip().lower()] = name.strip()
    return columns


def in_menu_words(text: str) -> str:
    """Reword a message's command-line flags as the menus of the upload page."""
    for flag, menu in _REWORDINGS if "--" in text else ():
        text = re.sub(flag, menu, text)
    return text


def in_python_words(text: str) -> str:
    """Reword a message's command-line flags as the arguments of `find_transits`."""
    for flag, argument in _ARGUMENTS if "--" in text else ():
        text = re.sub(flag, argument, text)
    return text
