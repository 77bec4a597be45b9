"""The rules that every figure keeps."""

import json
import re
from typing import get_args

from dipvet.figures.canvas import Role

_UNITLESS_TITLES = {"Cycle", "Rp/R★", "b", "u₁"}


def assert_well_made(figure):
    text = json.dumps(figure, allow_nan=False)
    assert not re.search(r'"\w*color":', text)
    assert figure["layout"]["meta"]["title"]
    for trace in figure["data"]:
        assert trace["meta"]["role"] in get_args(Role)
        places = [each for each in trace.get("x", ()) if each is not None]
        assert len(places) <= 4000
        assert max(places, default=0) < 2_000_000, "a full Julian date"
    for letter in "xy" if figure["data"] else "":
        axes = [each for name, each in figure["layout"].items() if name.startswith(f"{letter}axis")]
        titles = [each["title"]["text"] for each in axes if "title" in each]
        assert titles
        assert all(title.endswith(")") or title in _UNITLESS_TITLES for title in titles)
