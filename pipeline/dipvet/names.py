"""The names of stars: their standard spelling, and when two lists of names mean one star."""

import re
from collections.abc import Iterable

_PREFIXES = {"epic": "EPIC", "ktwo": "EPIC", "kic": "KIC", "kplr": "KIC", "tic": "TIC"}
_CATALOGUE_ID = re.compile(
    r"(?<![a-z0-9])(epic|ktwo|kic|kplr|tic)[\s_-]*(?:id)?[\s_:=-]*0*([1-9]\d{0,10})(?!\d)", re.I
)
_GAIA_ID = re.compile(r"gaia[\s_-]*e?dr([23])[\s_:=-]*0*([1-9]\d{8,18})", re.I)
_HOST_NUMBER = re.compile(r"(toi|koi)[\s_-]*0*([1-9]\d{0,4})", re.I)
_NUMBERED = re.compile(r"(EPIC|KIC|TIC|Gaia DR[23]|TOI|KOI)[ -]\d+")
# "WASP-12" and "V1298 Tau" mean one star everywhere; "A", "7" and "star 2" only in their file.
_PROPER_NAME = re.compile(
    r"(?!star|obj|target|source|comp|check|var|ref|src)([a-z]{2}|k2\W).*\d.*|\w+ [a-z]{3}", re.I
)
_PLANET_SUFFIX = re.compile(r"(?:(?<=[\dAB]) ?[b-i]|\.\d\d)$")
# What ends the name of a star that is called after its file.
_DIGEST = re.compile(r" \([a-z2-7]{8}\)$")


def catalogue_id(text: str) -> str | None:
    """The form "EPIC 247887989" of any usual spelling of an EPIC, KIC or TIC ID; else None."""
    match = _CATALOGUE_ID.fullmatch(text.strip())
    return f"{_PREFIXES[match[1].lower()]} {match[2]}" if match else None


def catalogue_ids_in(text: str) -> list[str]:
    found = (f"{_PREFIXES[name.lower()]} {n}" for name, n in _CATALOGUE_ID.findall(text))
    return list(dict.fromkeys(found))


def numbered_name(text: str) -> str | None:
    """As `catalogue_id`, and also "Gaia DR3 123456789", "TOI-519" or "KOI-137"."""
    if gaia := _GAIA_ID.fullmatch(text.strip()):
        return f"Gaia DR{gaia[1]} {gaia[2]}"
    if host := _HOST_NUMBER.fullmatch(text.strip()):
        return f"{host[1].upper()}-{host[2]}"
    return catalogue_id(text)


def proper_name(text: str) -> str | None:
    """The standard spelling, if the text means the same star wherever it is written."""
    return numbered_name(text) or (text[:100] if _PROPER_NAME.fullmatch(text) else None)


def catalogue_of(name: str) -> str | None:
    """The catalogue in which this name is a star's one number."""
    return match[1] if (match := _NUMBERED.fullmatch(name)) else None


def are_different_stars(names: Iterable[str], others: Iterable[str]) -> bool:
    """Two numbers of one catalogue are two stars, whatever else they share."""
    numbers = {catalogue_of(name): name for name in names if catalogue_of(name)}
    return any(numbers.get(catalogue_of(other), other) != other for other in others)


def with_names(names: Iterable[str], more: Iterable[str]) -> tuple[str, ...]:
    """The names, then those of `more` that are new and do not contradict them."""
    known = {identity_key(name): name for name in names}
    for name in more:
        if not are_different_stars(known.values(), [name]):
            known.setdefault(identity_key(name), name)
    return tuple(known.values())


def is_made_up(name: str) -> bool:
    """Whether the star is called after its file, for want of a name."""
    return _DIGEST.search(name) is not None


def identity_key(name: str) -> str:
    """Equal for the spellings of one name. A sign counts, as in BD+20 594."""
    if is_made_up(name):
        return name
    signed = re.sub(r"(?<=[A-Za-z\d ])\+(?=\d)", " plus ", name)
    return name_key(signed) or name


def name_key(name: str) -> str:
    """A name without case, spacing or zero padding: "K00137.01" and "KOI 137.01" share a key."""
    name = re.sub(r"^k(?=\d{5}\b)", "koi", name.strip().casefold())
    return " ".join(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name))


def star_key(name: str) -> str:
    """The key of a star's name, without the digest that a star named after its file has."""
    return name_key(_DIGEST.sub("", name))


def host_name(planet: str) -> str:
    """The star of a planet: "K2-138" for "K2-138 b", and "TOI-123" for "TOI-123.01"."""
    return _PLANET_SUFFIX.sub("", planet)


def host_key(planet: str) -> str:
    return name_key(host_name(planet))
