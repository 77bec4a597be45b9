"""The light of a star with quadratic limb darkening, partly covered by a dark disc.

Lengths are in stellar radii: the disc has the radius k, and its centre is z from the star's. At the
distance ρ from the star's centre, with μ² = 1 − ρ², the quadratic law is a weighted sum of 1, μ and
4μ² − 2. Their integrals over the visible part of the star are the solution vector of Agol, Luger
and Foreman-Mackey (2020); the light curve is that of Mandel and Agol (2002).

Green's theorem turns each integral over the overlap into one along its boundary, which is an arc
of the disc's rim, of half-angle κ₀, and an arc of the star's limb, of half-angle κ₁. On the rim
ρ² = z² + k² − 2zk cos φ. With S = z sin κ₁, the area of the kite between the two centres and the
two points where the circles cross,

    ∬ dA    = κ₁ + k² κ₀ − S
    ∬ ρ² dA = ½ κ₁ + ½ k² (k² + 2z²) κ₀ − ¼ (1 + z² + 5k²) S
    ∬ μ dA  = ⅔ π Θ(k − z) − ⅓ ∫ μ³ (1 + (k² − z²) / ρ²) dφ,    from φ = 0 to κ₀

where Θ is the unit step, with Θ(0) = ½. The last integral is elliptic.
"""

import math

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine

# The arithmetic-geometric mean converges quadratically, so the error is the square of this.
_TOLERANCE = 1e-8
# At the inner contact the complementary modulus is zero, and the mean would never converge.
_MIN_MODULUS = 1e-12


def solution_vector(distance: Floats, radius: Floats) -> Floats:
    """The integrals of 1, μ and 4μ² − 2 over the visible part of the star, along a new last axis.

    `distance` is z ≥ 0 and `radius` is k ≥ 0, in arrays of one shape.
    """
    return _solution_vectors(distance.flatten(), radius.flatten()).reshape(*distance.shape, 3)


def limb_weights(first: Floats | float, second: Floats | float) -> Floats:
    """The weights that turn a solution vector into the visible fraction of the flux."""
    uniform, linear = 1 - first - 1.5 * second, first + 2 * second
    return np.array([uniform, linear, -second / 4]) / (math.pi * (uniform + linear / 1.5))


@kernel()
def _solution_vectors(distances: Floats, radii: Floats) -> Floats:
    visible = np.empty((len(distances), 3))
    for i in range(len(distances)):
        area, linear, second_moment = _overlap_integrals(distances[i], radii[i])
        visible[i, 0] = math.pi - area
        visible[i, 1] = 2 * math.pi / 3 - linear
        visible[i, 2] = 4 * second_moment - 2 * area
    return visible


@subroutine()
def _overlap_integrals(z: float, k: float) -> tuple[float, float, float]:
    """∬ dA, ∬ μ dA and ∬ ρ² dA over the part of the star that is covered."""
    # μ² at the rim's nearest and furthest points, factored to keep their digits near a contact.
    near, far = (1 + k - z) * (z + (1 - k)), (1 - k - z) * (1 + k + z)
    if near <= 0:
        return (0.0, 0.0, 0.0) if z > k else (math.pi, 2 * math.pi / 3, math.pi / 2)
    q, sweep = (k - z) * (k + z), 4 * z * k
    if far >= 0:
        # The whole rim lies on the star. With φ = 2θ, μ² = near·cos²θ + far·sin²θ.
        kappa0, kappa1, kite = math.pi, 0.0, 0.0
        kc2, scale = far / near, 2 * math.sqrt(near)
        a, b = near * (2 + kc2) / 3 - q, kc2 * (near * (1 + 2 * kc2) / 3 - q)
        rho_max, b_pole = z + k, kc2
    else:
        # The rim crosses the limb. With sin(φ/2) = sin(κ₀/2)·sin θ, μ² = near·cos²θ.
        kite, excess = math.sqrt(-near * far) / 2, (k - 1) * (k + 1)
        kappa0, kappa1 = math.atan2(2 * kite, z**2 + excess), math.atan2(2 * kite, z**2 - excess)
        kc2, scale = -far / sweep, 2 * near / math.sqrt(sweep)
        a, b = near - sweep / 3 - q, -far / 3
        rho_max, b_pole = 1.0, 0.0
    kc = max(math.sqrt(kc2), _MIN_MODULUS)
    # μ³ (1 + q/ρ²) = (μ³ − qμ) + qμ/ρ². The last term jumps at z = k, which cancels the step.
    rim, step = _cel(kc, 1.0, a, b), 0.5
    if z != k:
        rim += (k + z) / (k - z) * _cel(kc, rho_max / abs(k - z), 1.0, b_pole)
        step = 1.0 if k > z else 0.0
    return (
        kappa1 + k**2 * kappa0 - kite,
        (2 * math.pi * step - scale * rim) / 3,
        kappa1 / 2 + k**2 * (k**2 + 2 * z**2) * kappa0 / 2 - (1 + z**2 + 5 * k**2) * kite / 4,
    )


@subroutine()
def _cel(kc: float, p: float, a: float, b: float) -> float:
    """Bulirsch's (1969) general complete elliptic integral, from θ = 0 to π/2, for p > 0:

        ∫ (a cos²θ + b sin²θ) / ((cos²θ + p² sin²θ) √(cos²θ + kc² sin²θ)) dθ

    Each Gauss transformation keeps this form, and brings the two means closer together.
    """
    arithmetic, geometric = 1.0, kc
    b /= p
    while True:
        product, inverse = arithmetic * geometric, 1 / p
        a, b = a + b * inverse, 2 * (b + a * product * inverse)
        p += product * inverse
        gap, arithmetic = abs(arithmetic - geometric), arithmetic + geometric
        if not gap > _TOLERANCE * arithmetic:  # also true of NaN
            return math.pi / 2 * (b + a * arithmetic) / (arithmetic * (arithmetic + p))
        geometric = 2 * math.sqrt(product)
