"""The names and dates of K2's campaigns."""

from bisect import bisect_right
from datetime import date


def _julian_date(day: str) -> float:
    return date.fromisoformat(day).toordinal() + 1721424.5


# A day in the pause before each campaign. Campaigns 9 to 11 were flown, and are filed, in parts.
_K2_CAMPAIGNS = {
    "2014-02-01": "Engineering",
    "2014-03-01": "C00",
    "2014-05-29": "C01",
    "2014-08-22": "C02",
    "2014-11-13": "C03",
    "2015-02-05": "C04",
    "2015-04-25": "C05",
    "2015-07-12": "C06",
    "2015-10-02": "C07",
    "2015-12-30": "C08",
    "2016-04-01": "C09a",
    "2016-05-20": "C09b",
    "2016-07-04": "C10a",
    "2016-07-13": "C10",
    "2016-09-22": "C11a",
    "2016-10-20": "C11b",
    "2016-12-11": "C12",
    "2017-03-06": "C13",
    "2017-05-29": "C14",
    "2017-08-21": "C15",
    "2017-11-28": "C16",
    "2018-02-27": "C17",
    "2018-05-10": "C18",
    "2018-08-01": "C19",
    "2018-10-31": "",
}
_K2_STARTS = [_julian_date(day) for day in _K2_CAMPAIGNS]


def k2_field(campaign: int | None, first_bjd: float, last_bjd: float) -> str | None:
    """The campaign's name. Products disagree on how to number parts, so the dates decide those."""
    if campaign is not None and campaign > 90:
        campaign //= 10
    if campaign is not None and campaign not in (9, 10, 11):
        return f"K2 C{campaign:02d}"
    margin = min(2.0, (last_bjd - first_bjd) / 2)
    names = ["", *_K2_CAMPAIGNS.values()]
    first, last = (
        names[bisect_right(_K2_STARTS, t)] for t in (first_bjd + margin, last_bjd - margin)
    )
    dated = first if first == last else first[:3] if first[:3] == last[:3] else ""
    if campaign is not None and not dated.startswith(f"C{campaign:02d}"):
        return f"K2 C{campaign:02d}"
    return f"K2 {dated}" if dated else None
