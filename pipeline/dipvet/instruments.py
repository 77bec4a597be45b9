"""The registry of instruments. Code asks an `Instrument` for a fact, and compares no names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Mission = Literal["K2", "Kepler", "TESS", "CHEOPS", "other"]

BKJD, BTJD = 2454833.0, 2457000.0

# The flags of both pipelines that mark a loss of pointing, around which the flux may dip.
POINTING_FLAGS = {
    1: "attitude adjustment",
    2: "safe mode",
    4: "coarse pointing",
    8: "Earth pointing",
    32: "momentum dump",
}


@dataclass(frozen=True, kw_only=True)
class Camera:
    """What the centroid analysis must know of a detector."""

    pixel_arcsec: float
    core_width: float  # of a typical PSF, in pixels
    zero_point_rate: float  # e⁻/s that the filter finds in a star of magnitude 10
    # A pixel may saturate from this rate in e⁻/s, or on a star of this magnitude.
    saturation_rate: float
    saturation_magnitude: float
    # Systematic errors in pixels: of an offset from the star's own centroid, and of the header's
    # position of the star, which is out by 0.45 in one Kepler sample.
    error_floor: float
    catalogue_error: float


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A space mission; or, with the defaults, any telescope that is not registered."""

    name: str
    telescope: str | None = None  # TELESCOP in its headers
    band: str | None = None
    catalogue: str | None = None  # that its targets are numbered in
    season: str | None = None  # its word for one field's span of time
    time_zero_bjd: float | None = None
    operated_bjd: tuple[float, float] = (0.0, 0.0)
    # Seconds between exposures, each with the BJD range in which it was used.
    cadences: tuple[tuple[float, float, float], ...] = ()
    # It never observes for longer without a pause of some hours.
    max_unbroken_days: float = float("inf")
    # Those that make a cadence unusable; without any, every flag does. Those for outliers and
    # cosmic rays are left out, because the missions' pipelines set them on transits too.
    quality_bits: Mapping[int, str] = field(default_factory=dict)
    rolls: bool = False  # the image drifts through a pixel between thruster firings
    camera: Camera | None = None
    # A star this close can put its eclipse into the aperture. For TESS it is the radius that its
    # follow-up programme clears, and for Kepler as many pixels.
    blend_radius_arcsec: float = 150.0
    # One sigma of a true depth from one data set to the next, as a fraction: the band's limb
    # darkening, spots, and the light of neighbours that the pipeline has not accounted for.
    depth_scatter: float = 0.1

    @property
    def is_survey(self) -> bool:
        return self.catalogue is not None

    @property
    def pixel_arcsec(self) -> float:
        """Kepler's, where it is not known."""
        return (self.camera or _KEPLER_CAMERA).pixel_arcsec

    def operated_at(self, first_bjd: float, last_bjd: float) -> bool:
        return self.operated_bjd[0] <= first_bjd and last_bjd <= self.operated_bjd[1]


def _kepler_camera(error_floor: float, catalogue_error: float) -> Camera:
    return Camera(
        pixel_arcsec=3.98,
        core_width=0.45,
        zero_point_rate=1.5e6,
        saturation_rate=1.4e5,
        saturation_magnitude=11.3,
        error_floor=error_floor,
        catalogue_error=catalogue_error,
    )


_KEPLER_CAMERA = _kepler_camera(error_floor=0.07, catalogue_error=0.25)
_KEPLER_FLAGS = {
    1 << 16: "no data",
    **POINTING_FLAGS,
    256: "excluded by the mission",
    1 << 14: "detector anomaly",
    1 << 20: "thruster firing",
}
_KEPLER_BJD, _K2_BJD, _TESS_BJD = (
    (2454950.0, 2456689.5),
    (2456689.5, 2458422.5),
    (2458324.0, 2467e3),
)

KEPLER = Instrument(
    name="Kepler",
    telescope="Kepler",
    band="Kepler",
    catalogue="KIC",
    season="quarter",
    time_zero_bjd=BKJD,
    operated_bjd=(_KEPLER_BJD[0], 2456426.0),
    cadences=((1765.46, *_KEPLER_BJD), (58.849, *_KEPLER_BJD)),
    quality_bits=_KEPLER_FLAGS,
    camera=_KEPLER_CAMERA,
    blend_radius_arcsec=30.0,
    depth_scatter=0.05,
)
K2 = Instrument(
    name="K2",
    telescope="Kepler",
    band="Kepler",
    catalogue="EPIC",
    season="campaign",
    time_zero_bjd=BKJD,
    operated_bjd=_K2_BJD,
    cadences=((1765.46, *_K2_BJD), (58.849, *_K2_BJD)),
    quality_bits=_KEPLER_FLAGS,
    rolls=True,
    # The header holds one attitude of a craft that rolled through a pixel.
    camera=_kepler_camera(error_floor=0.15, catalogue_error=0.5),
    blend_radius_arcsec=30.0,
)
TESS = Instrument(
    name="TESS",
    telescope="TESS",
    band="TESS",
    catalogue="TIC",
    season="sector",
    time_zero_bjd=BTJD,
    operated_bjd=(_TESS_BJD[0], 2464000.0),
    cadences=(
        (1800.0, _TESS_BJD[0], 2459037.0),
        (600.0, 2459035.0, 2459826.0),
        (200.0, 2459824.0, _TESS_BJD[1]),
        (120.0, *_TESS_BJD),
        (20.0, 2459035.0, _TESS_BJD[1]),
    ),
    # It turns to the Earth at least once in each orbit of 13 to 15 days.
    max_unbroken_days=17.0,
    quality_bits={
        **POINTING_FLAGS,
        16: "argabrightening",
        128: "excluded by the mission",
        4096: "stray light",
        1 << 14: "bad calibration",
    },
    camera=Camera(
        pixel_arcsec=21.0,
        core_width=0.6,
        zero_point_rate=1.5e4,
        saturation_rate=7e4,
        saturation_magnitude=6.8,
        error_floor=0.1,
        catalogue_error=0.2,
    ),
    depth_scatter=0.12,
)

INSTRUMENTS: dict[Mission, Instrument] = {
    "Kepler": KEPLER,
    "K2": K2,
    "TESS": TESS,
    "CHEOPS": Instrument(name="CHEOPS", telescope="CHEOPS", band="CHEOPS"),
    "other": Instrument(name="other"),
}
SURVEYS = {mission: each for mission, each in INSTRUMENTS.items() if each.is_survey}
BY_CATALOGUE = {each.catalogue: each for each in SURVEYS.values()}
CAMERAS = {mission: each.camera for mission, each in INSTRUMENTS.items() if each.camera}
