"""One star's scans, kept from search to search for as long as they still describe it."""

import math

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.search.detection import RESCORED_PEAKS, RESCORED_RAW_PEAKS, Scan
from dipvet.search.grid import Grid
from dipvet.search.views import View

# One event may add no more to a spectrum, or it would raise every period.
EVENT_CAP_SIGMA = 7.0
# Dips that are weaker in all leave most of a spectrum's peaks to others, and the noise as it was.
MAX_REMOVED_SIGMA = 20.0


class Scans:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._kept: dict[tuple[float, float], tuple[Scan, list[Ephemeris]]] = {}
        self._removed = 0.0

    def of(
        self, view: View, flat: int = RESCORED_PEAKS, raw: int = RESCORED_RAW_PEAKS
    ) -> tuple[Scan, list[Ephemeris]]:
        """The scan of a view's durations, and so many of its peaks, as `Scan.peaks` counts them."""
        if view.durations not in self._kept:
            grid = self.grid.lasting(*view.durations).coarse() if view.data else self.grid
            scan = Scan(view.series.capped(EVENT_CAP_SIGMA), grid)
            self._kept[view.durations] = scan, scan.peaks(view.series, flat, raw)
        return self._kept[view.durations]

    def note_removed(self, sigma: float) -> None:
        """A dip of this strength has been fitted or set aside."""
        self._removed = math.hypot(self._removed, sigma)
        if self._removed > MAX_REMOVED_SIGMA:
            self._kept, self._removed = {}, 0.0
