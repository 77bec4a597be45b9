import batman
import numpy as np
import pytest

from dipvet.astronomy.occultation import limb_weights, solution_vector

U1, U2 = 0.44, 0.23


def flux(distances, radius):
    return solution_vector(distances, np.full(distances.shape, radius)) @ limb_weights(U1, U2)


def integral(function, start, end):
    """The nodes crowd at both ends, where the integrands have square-root singularities."""
    angle, half = np.pi * (np.arange(100_000) + 0.5) / 100_000, (end - start) / 2
    return np.pi * half * np.mean(function(start + half * (1 - np.cos(angle))) * np.sin(angle))


def flux_by_rings(z, k):
    """Add up the covered arc of each ring about the star's centre."""

    def ring(rho):
        limb = 1 - np.sqrt(1 - rho**2)
        return 2 * rho * (1 - U1 * limb - U2 * limb**2)

    def arc(rho):
        return ring(rho) * np.arccos(np.clip((rho**2 + (z - k) * (z + k)) / (2 * rho * z), -1, 1))

    inner, outer = min(abs(z - k), 1), min(z + k, 1)
    covered = np.pi * integral(ring, 0, inner) if k > z else 0
    covered += integral(arc, inner, outer) if outer > inner else 0
    return 1 - covered / (np.pi * (1 - U1 / 3 - U2 / 6))


@pytest.mark.parametrize("radius", [0, 1e-4, 0.003, 0.1, 0.5, 0.8, 1, 1.3, 10])
def test_the_flux_is_the_integral_over_rings_even_at_the_contacts(radius):
    special = np.array([0, radius, 1 - radius, 1, 1 + radius])[:, None]
    nearby = np.abs(special + np.array([0, 1e-15, -1e-15, 1e-9, -1e-9, 1e-4, -1e-4]))
    distances = np.append(nearby, np.linspace(max(radius - 1.1, 0), radius + 1.1, 23))
    expected = [flux_by_rings(z, radius) for z in distances]
    assert flux(distances, radius) == pytest.approx(expected, abs=1e-9, rel=0)


@pytest.mark.parametrize(("radius", "impact"), [(0.02, 0.3), (0.12, 0), (0.15, 0.95), (1.5, 0.2)])
def test_a_transit_agrees_with_batman(radius, impact):
    orbit = batman.TransitParams()
    orbit.t0, orbit.per, orbit.rp, orbit.a, orbit.ecc, orbit.w = 0, 1, radius, 10, 0, 90
    orbit.inc, orbit.u, orbit.limb_dark = np.degrees(np.arccos(impact / 10)), [U1, U2], "quadratic"
    times = np.linspace(-0.05, 0.05, 400)
    distances = np.hypot(10 * np.sin(2 * np.pi * times), impact * np.cos(2 * np.pi * times))
    expected = batman.TransitModel(orbit, times).light_curve(orbit)
    # batman's elliptic integrals are polynomial approximations.
    assert flux(distances, radius) == pytest.approx(expected, abs=1e-7, rel=0)


def test_the_shape_is_kept_and_nan_gives_nan():
    found = solution_vector(np.array([[2.0, np.nan]]), np.array([[0.1, 0.1]]))
    assert found.shape == (1, 2, 3)
    assert found[0, 0] == pytest.approx([np.pi, 2 * np.pi / 3, 0])
    assert np.isnan(found[0, 1]).all()
