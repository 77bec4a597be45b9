"""Where the eclipsed star may be, and the registry of scenarios.

A `Place` gives, for each of its trial stars, how many there are per unit of the logarithm of their
fraction of the aperture's light, with the likelihood of the pixels, the images and the nights.
A scenario is a kind of eclipse in a place.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, ndtr, softmax

from dipvet.astronomy.main_sequence import (
    MIN_MASS_SUN,
    V_BAND,
    absolute_magnitude,
    colour,
    completed,
    dwarf_radius,
    dwarf_teff,
    magnitude_wavelength,
)
from dipvet.astronomy.stellar import log_sigma
from dipvet.follow_up.imaging import APERTURE_PIXELS, contrast_in
from dipvet.lightcurve import Floats
from dipvet.validation import eclipses, populations
from dipvet.validation.constraints import COINCIDENCE, Constraints
from dipvet.validation.eclipses import LOG_FLUXES, Kind, Stars
from dipvet.validation.populations import normal

MAG_PER_LOG = 2.5 / np.log(10)
# Of a catalogue's radii, so many are far out, as for a subgiant that was taken for a dwarf: by this
# mean and sigma of the logarithm.
_WRONG_RADII = (0.04, 0.15, 0.5)
# Without a radius, so many stars are evolved; and the sigma of the dwarfs', with a temperature
# and without.
_EVOLVED_TARGETS, _DWARF_SIGMAS = (0.3, 0.7, 0.6), (0.15, 0.35)
_RADIUS_STEP = 0.08
# The sigma of the target's fraction of the light; and how often unseen stars dilute it, and how
# far.
CROWDING_SIGMA, _DILUTED_TARGETS = 0.12, (0.15, -0.35, 0.3)
# The same sigma for a companion of a given mass, and for a neighbour of a given magnitude.
_COMPANION_FLUX_SIGMA, _NEIGHBOUR_FLUX_SIGMA = 0.3, 0.5
# Beyond the aperture, a star's light in it falls as this power of its distance.
_WING_POWER, _REACH_PIXELS = 3.5, 25.0
# Gaia and the TIC list stars beyond this many arcseconds from a brighter one, down to this
# magnitude.
RESOLVED_ARCSEC, CATALOGUE_MAG = 2.5, 19.5
# A catalogue's count weighs as much as the law's when it has this many stars.
_COUNT_PRIOR = 5.0
UNKNOWN_MAGNITUDE = 12.0
# For planets on a companion, the star's other planets must all be there too. Each fits this well.
_SIBLING_FIT = 0.3

_FIELD_DWARFS = np.geomspace(0.15, 2.2, 12)
FIELD = Stars(
    mass=np.append(_FIELD_DWARFS, [1.1, 1.2, 1.3, 1.3]),
    radius=np.append(dwarf_radius(_FIELD_DWARFS), [1.6, 2.2, 3.5, 8.0]),
    teff=np.append(dwarf_teff(_FIELD_DWARFS), [5900, 5700, 5100, 4800]),
    scatter=0.17,
)
_IS_EVOLVED = np.arange(len(FIELD.mass)) >= len(_FIELD_DWARFS)


@dataclass(frozen=True, eq=False)
class Place:
    stars: Stars
    prior: Floats  # (star, `LOG_FLUXES`)


class Sky:
    """The trial stars in and around one target. `depth_sigma` is that of ln(the dip's depth)."""

    def __init__(self, known: Constraints, depth_sigma: float) -> None:
        self.known, self._depth_sigma = known, depth_sigma
        star, (mass, radius, teff) = known.star, completed(known.star)
        self.magnitude = UNKNOWN_MAGNITUDE
        if star.magnitude is not None:
            self.magnitude = star.magnitude + float(
                colour(teff, known.microns, magnitude_wavelength(star))
            )
        self._galactic = populations.galactic_deg(star) or populations.UNKNOWN_GALACTIC_DEG
        self._absolute = float(absolute_magnitude(teff, radius, known.microns))
        self.targets, self._target_weights = _trial_targets(known)
        edges = np.geomspace(min(MIN_MASS_SUN, mass / 2), mass, 25)
        masses, self._mass_ratios = (
            np.sqrt(edges[1:] * edges[:-1]),
            np.diff(edges) / (mass - edges[0]),
        )
        self.bound = Stars(
            mass=masses, radius=dwarf_radius(masses), teff=dwarf_teff(masses), scatter=0.09
        )
        self._bound_mag = (
            absolute_magnitude(self.bound.teff, self.bound.radius, known.microns) - self._absolute
        )
        self._bound_flux = 1 / (1 + 10 ** (0.4 * self._bound_mag))

    def knowing(self, **changes: Any) -> "Sky":
        """The same stars, under other observations."""
        other = copy.copy(self)
        other.known = replace(self.known, **changes)
        return other

    def _about(self, log_flux: Floats | float, sigma: float) -> Floats:
        return normal(LOG_FLUXES - np.expand_dims(log_flux, -1), np.hypot(sigma, self._depth_sigma))

    def _in_aperture(self, separation: Floats) -> Floats:
        return 1 / (
            1 + (separation / (APERTURE_PIXELS * self.known.instrument.pixel_arcsec)) ** _WING_POWER
        )

    def _companions_seen(self) -> list[tuple[float, float]]:
        """Each one's flux in the aperture over the target's, and the sigma of its logarithm."""
        known, found = self.known, []
        for each in known.companions:
            fainter, error = contrast_in(each, known.star, known.microns)
            found.append(
                (
                    10 ** (-0.4 * fainter)
                    * float(self._in_aperture(np.array(each.separation_arcsec))),
                    error / MAG_PER_LOG,
                )
            )
        return found

    def _log_target_flux(self) -> float:
        seen = zip(self._companions_seen(), self.known.companions, strict=True)
        return -float(np.log1p(sum(flux for (flux, _), each in seen if not each.is_corrected)))

    def _at_target(self, teff: Floats, flux: Floats | float) -> Floats:
        return self.known.at_separation(np.zeros(1)) * self.known.nights(teff, flux)

    def target(self) -> Place:
        """No contrast curve enters here, so a deeper one can only raise a planet's probability."""
        (diluted, mean, sigma), own = _DILUTED_TARGETS, self._log_target_flux()
        flux = (1 - diluted) * self._about(own, CROWDING_SIGMA) + diluted * self._about(
            own + mean, sigma
        )
        return Place(
            self.targets,
            np.outer(self._target_weights * self._at_target(self.targets.teff, 1.0), flux),
        )

    def close_companion(self) -> Place:
        """The star that a binary on the target would hide."""
        weights = self._mass_ratios * self._at_target(self.bound.teff, self._bound_flux)
        return Place(
            self.bound,
            weights[:, None] * self._about(np.log(self._bound_flux), _COMPANION_FLUX_SIGMA),
        )

    def companion(self, by_separation: Callable[[Floats], Floats]) -> Place:
        """A bound star that nobody has seen, with a factor on its eclipses by its au."""
        known, mass, edges = self.known, completed(self.known.star)[0], np.geomspace(0.5, 2e4, 70)
        au = np.sqrt(edges[1:] * edges[:-1])
        # On average, an orbit is seen at 0.8 of its size.
        arcsec = 0.8 * au / 10 ** ((self.magnitude - self._absolute) / 5 + 1)
        shares = (
            populations.companion_separations(edges, mass)
            * by_separation(au)
            * known.at_separation(arcsec)
        )
        shares = (
            shares * self._in_aperture(arcsec) * self._unlisted(arcsec, self._bound_mag[:, None])
        )
        unseen = np.sum(
            shares * known.unseen(arcsec, self._bound_mag[:, None], self.bound.teff[:, None]),
            axis=1,
        )
        weights = (
            populations.companions_per_star(mass)
            * self._mass_ratios
            * unseen
            * known.nights(self.bound.teff, self._bound_flux)
        )
        return Place(
            self.bound,
            weights[:, None] * self._about(np.log(self._bound_flux), _COMPANION_FLUX_SIGMA),
        )

    def _catalogue_limit(self) -> float:
        return min(CATALOGUE_MAG, max(each.magnitude for each in self.known.neighbours))

    def _unlisted(self, separation: Floats, fainter_mag: Floats) -> Floats:
        """The chance that a star is not among the listed neighbours, which count one by one."""
        if not self.known.neighbours:
            return np.ones(np.broadcast_shapes(separation.shape, fainter_mag.shape))
        is_covered = (separation > RESOLVED_ARCSEC) & (
            separation < self.known.instrument.blend_radius_arcsec
        )
        return np.where(
            is_covered, expit(4 * (self.magnitude + fainter_mag - self._catalogue_limit())), 1
        )

    def _counts(self, magnitude: Floats) -> Floats:
        return populations.star_counts(
            magnitude + colour(5000, V_BAND, self.known.microns), *self._galactic
        )

    def count_scale(self) -> float:
        """The field's own count of stars over the law's."""
        if not self.known.neighbours:
            return 1.0
        limit = self._catalogue_limit()
        area = np.pi * self.known.instrument.blend_radius_arcsec**2
        expected = area * 0.1 * self._counts(np.arange(limit - 0.05, 5, -0.1)).sum()
        return (sum(each.magnitude <= limit for each in self.known.neighbours) + _COUNT_PRIOR) / (
            expected + _COUNT_PRIOR
        )

    def background(self) -> Place:
        """Any unrelated star that no catalogue lists. Arrays run over (star, ring, flux)."""
        known = self.known
        edges = np.append(0, np.geomspace(0.05, _REACH_PIXELS * known.instrument.pixel_arcsec, 40))
        arcsec, coarse = (edges[1:] + edges[:-1]) / 2, LOG_FLUXES[::5]
        # A star that gave most of the light would be the target.
        fainter = -MAG_PER_LOG * (coarse - np.log(self._in_aperture(arcsec))[:, None])
        counts = (
            self._counts(np.clip(self.magnitude + fainter, 0, 30))
            * MAG_PER_LOG
            * expit(-6 * (coarse + 0.7))
        )
        counts *= (np.pi * np.diff(edges**2) * known.at_separation(arcsec))[
            :, None
        ] * self._unlisted(arcsec[:, None], fainter)
        kinds = populations.field_star_weights(
            FIELD.mass, _IS_EVOLVED, self.magnitude + fainter, self._galactic[1]
        )
        kinds *= (
            known.unseen(arcsec[:, None], fainter, FIELD.teff[:, None, None])
            * known.from_ground(arcsec, FIELD.teff)[..., None]
        )
        prior = self.count_scale() * np.sum(kinds * counts, axis=1)
        return Place(FIELD, np.array([np.interp(LOG_FLUXES, coarse, row) for row in prior]))

    def resolved(self) -> Iterator[tuple[str, Place]]:
        """Each star that a catalogue lists or an image has shown, with its name."""
        known = self.known
        for each in known.neighbours:
            if each.standing == "too_faint":
                continue
            arcsec = np.array([each.separation_arcsec])
            fainter = (
                each.magnitude - self.magnitude if each.fainter_mag is None else each.fainter_mag
            )
            flux = 10 ** (-0.4 * fainter) * float(self._in_aperture(arcsec)[0])
            if (
                each.from_source_sigma is not None and each.eclipse_depth
            ):  # the pixels gave its light
                flux = known.signal.depth_ppm / 1e6 / each.eclipse_depth
            weights = populations.field_star_weights(
                FIELD.mass, _IS_EVOLVED, np.array(each.magnitude), self._galactic[1]
            )
            weights *= (
                known.at_separation(arcsec, each.from_source_sigma)
                * known.from_ground(arcsec, FIELD.teff)[:, 0]
            )
            weights *= {"cleared": 0.01, "source": 1 / COINCIDENCE}.get(each.by_night or "", 1)
            yield (
                each.name,
                Place(
                    FIELD,
                    np.outer(weights, self._about(np.log(min(flux, 1)), _NEIGHBOUR_FLUX_SIGMA)),
                ),
            )
        for seen, (flux, sigma) in zip(known.companions, self._companions_seen(), strict=True):
            arcsec, fainter = (
                np.array([seen.separation_arcsec]),
                contrast_in(seen, known.star, known.microns)[0],
            )
            weights = softmax(
                -(((self._bound_mag - fainter) / 0.5) ** 2) / 2
            ) * known.at_separation(arcsec)
            weights *= known.from_ground(arcsec, self.bound.teff)[:, 0]
            prior = np.outer(
                weights,
                self._about(np.log(flux) + self._log_target_flux(), max(sigma, CROWDING_SIGMA)),
            )
            yield f"the companion at {seen.separation_arcsec:g}″", Place(self.bound, prior)


def _trial_targets(known: Constraints) -> tuple[Stars, Floats]:
    """The target at each radius that it may have, and the chance of each."""
    star, (mass, radius, teff) = known.star, completed(known.star)
    edges = _RADIUS_STEP * (np.arange(-16, 32) + 0.5)
    sigma = (
        max(log_sigma(star, "radius_sun"), 0.03)
        if star.radius_sun
        else _DWARF_SIGMAS[not star.teff_k]
    )
    far, mean, far_sigma = _WRONG_RADII if star.radius_sun else _EVOLVED_TARGETS
    weights = (1 - far) * np.diff(ndtr(edges / sigma)) + far * np.diff(
        ndtr((edges - mean) / far_sigma)
    )
    factors = np.exp((edges[1:] + edges[:-1]) / 2)[weights > 1e-4]
    # Of an unknown star, a smaller one is a lighter dwarf.
    shrunk = np.ones(len(factors)) if star.radius_sun or star.teff_k else np.minimum(factors, 1)
    trials = Stars(
        mass=mass * shrunk,
        radius=radius * factors,
        teff=teff * dwarf_teff(mass * shrunk) / dwarf_teff(mass),
        scatter=float(np.hypot(log_sigma(star, "mass_sun") / 3, 0.06)),
        is_target=True,
    )
    return trials, weights[weights > 1e-4]


@dataclass(frozen=True)
class Scenario:
    """Entries of one name are added up. `boost` is its factor for so many other planets."""

    name: str
    title: str
    place: Callable[[Sky], Place]
    kind: Kind
    boost: Callable[[int], float] = lambda _: 1.0


def _with_siblings(siblings: int) -> float:
    return min(siblings, 2) * populations.MULTIPLICITY_BOOST or 1.0


def _with_siblings_elsewhere(siblings: int) -> float:
    return _with_siblings(siblings) * _SIBLING_FIT ** min(siblings, 2)


def _planets_companion(sky: Sky) -> Place:
    return sky.companion(populations.planets_in_binary)


def _binaries_companion(sky: Sky) -> Place:
    return sky.companion(populations.binaries_in_binary)


_TWICE, _TWINS = ", at twice the period", eclipses.binaries_at_twice_the_period
SCENARIOS = (
    Scenario("planet", "Planet on the target", Sky.target, eclipses.planets, _with_siblings),
    Scenario("binary", "Binary on the target", Sky.target, eclipses.binaries),
    Scenario("binary", "Binary on the target", Sky.close_companion, eclipses.occultations),
    Scenario("binary_2p", f"Binary on the target{_TWICE}", Sky.target, _TWINS),
    Scenario(
        "companion_planet",
        "Planet on a bound companion",
        _planets_companion,
        eclipses.planets,
        _with_siblings_elsewhere,
    ),
    Scenario(
        "companion_binary", "Binary on a bound companion", _binaries_companion, eclipses.binaries
    ),
    Scenario(
        "companion_binary_2p", f"Binary on a bound companion{_TWICE}", _binaries_companion, _TWINS
    ),
    Scenario("background_planet", "Planet in the background", Sky.background, eclipses.planets),
    Scenario("background_binary", "Binary in the background", Sky.background, eclipses.binaries),
    Scenario("background_binary_2p", f"Binary in the background{_TWICE}", Sky.background, _TWINS),
)
# What may eclipse a resolved star.
KINDS_OF_NEIGHBOUR = (eclipses.planets, eclipses.binaries, _TWINS)
