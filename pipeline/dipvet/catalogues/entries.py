"""The entries of a catalogue, independent of its format."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypedDict

from dipvet.pixels.neighbours import SkyStar
from dipvet.planning.forecast import PublishedEphemeris

Kind = Literal["planet", "binary", "false_positive", "candidate"]

# Catalogues give positions at different epochs, and nearby dwarfs move 15" between them. A
# period confirms a planet's match; nothing confirms a star's parameters, so those must lie closer.
OBJECT_RADIUS_DEG = 20 / 3600
STAR_RADIUS_DEG = 5 / 3600


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A row that identifies a star by name, by position, or by both."""

    match_radius_deg: ClassVar[float] = OBJECT_RADIUS_DEG

    star_name: str | None = None
    ra_deg: float | None = None
    dec_deg: float | None = None

    @property
    def star_names(self) -> list[str]:
        """Every name that it gives its star."""
        return [self.star_name] if self.star_name else []

    @property
    def names(self) -> list[str]:
        """Every name of the planet or candidate, if it is one."""
        return []


class OtherEphemeris(TypedDict):
    """An object's ephemeris from another publication; the Archive has a row for each."""

    reference: str | None
    period_days: float
    period_err_days: float
    epoch_bjd: float | None
    epoch_err_days: float | None


@dataclass(frozen=True, kw_only=True)
class ObjectEntry(Entry):
    """A known planet, candidate, binary or false positive."""

    name: str
    kind: Kind
    transits: bool = True  # False for a planet known only by other means
    period_days: float | None = None
    period_err_days: float | None = None
    epoch_bjd: float | None = None
    epoch_err_days: float | None = None
    depth_ppm: float | None = None
    exofop_name: str | None = None  # as ExoFOP's uploads spell it: "TOI101.01", "TIC17361.01"
    designation: str | None = None  # its number in the list, where `name` is a planet's
    # The preferred paper is often not the most precise, which a forecast wants.
    other_ephemerides: list[OtherEphemeris] | None = field(default=None, hash=False)
    # To compare with: a value and its error, by the name of a fit's quantity.
    values: dict[str, list[float | None]] | None = field(default=None, hash=False)

    @property
    def names(self) -> list[str]:
        return [name for name in (self.name, self.designation, self.exofop_name) if name]


def published_ephemerides(entry: ObjectEntry, catalogue: str) -> list[PublishedEphemeris]:
    """Its own, and those of its other papers."""
    found = []
    for row in (vars(entry), *(entry.other_ephemerides or ())):
        paper = f" ({row['reference']})" if row.get("reference") else ""
        if row["period_days"]:
            listed = PublishedEphemeris(
                source=f"{entry.designation or entry.name}{paper} in {catalogue}",
                period=row["period_days"],
                period_err=row["period_err_days"],
                epoch=row["epoch_bjd"],
                epoch_err=row["epoch_err_days"],
            )
            found.append(listed)
    return found


@dataclass(frozen=True, kw_only=True)
class StarEntry(Entry):
    """Stellar parameters from one source."""

    match_radius_deg: ClassVar[float] = STAR_RADIUS_DEG

    overrides: bool = False  # from a table of stars, which outranks a list of planets
    source: str = field(default="a catalogue", repr=False)
    other_names: tuple[str, ...] = ()  # of the star
    radius_sun: float | None = None
    mass_sun: float | None = None
    teff_k: float | None = None
    radius_err_sun: float | None = None
    mass_err_sun: float | None = None
    teff_err_k: float | None = None
    magnitude: float | None = field(default=None, repr=False)  # in the band of `star_name`'s survey

    @property
    def star_names(self) -> list[str]:
        return [name for name in (self.star_name, *self.other_names) if name]


@dataclass(kw_only=True)
class CatalogueContents:
    format: str
    objects: list[ObjectEntry] = field(default_factory=list)
    stars: list[StarEntry] = field(default_factory=list)
    sky: list[SkyStar] = field(default_factory=list)  # from a Gaia or TIC table
    notes: list[str] = field(default_factory=list)
