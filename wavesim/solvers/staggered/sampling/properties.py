"""Converting a node's viscoelastic (Zener) body to the named properties of `Physics`, which the kernels read."""

import numpy as np

from wavesim.arrays import Values
from wavesim.solvers.staggered.sampled_model import Physics, Properties
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, ZZ, Matrix
from wavesim.solvers.timedomain.relaxation import ZenerBody, coupling_ratio

_NORMAL_TERMS, _COUPLING_TERMS = {(XX, XX): "11", (XX, ZZ): "13", (ZZ, ZZ): "33"}, {(XX, XZ): "15", (ZZ, XZ): "35"}
_MOST_COUPLING = 0.9999  # of what would leave some strain with no stiffness at all


def normal_properties(body: ZenerBody, physics: Physics) -> Properties:
    """Return a viscoelastic `body`'s stiffnesses, strengths and rates at the normal-stress nodes, by name.

    The terms 15 and 35 are divided by the square root of the node's own relaxed c55.
    """
    named = _named(body, _NORMAL_TERMS, "normal_rate")
    if body.dilatation is not None:
        named |= {"bulk": body.dilatation.strength[XX, XX], "bulk_rate": body.dilatation.rate}
    if (XX, XZ) in body.unrelaxed:
        relaxed = body.stiffness(0)
        room = _MOST_COUPLING / np.maximum(coupling_ratio(relaxed), _MOST_COUPLING)
        scale = np.sqrt(room / np.where(relaxed[XZ, XZ] > 0, relaxed[XZ, XZ], np.inf))
        named |= _named(body, _COUPLING_TERMS, "normal_rate", scale)
    return {name: np.zeros_like(named["c11"]) for name in physics.coupling_moduli()} | named


def shear_properties(body: ZenerBody, physics: Physics) -> Properties:
    """Return a viscoelastic `body`'s c55, strengths and rates at the shear-stress nodes, by name."""
    named = _named(body, {(XZ, XZ): "55"}, "shear_rate")
    return named | {"root55": np.sqrt(np.maximum(body.stiffness(0)[XZ, XZ], 0))} if physics.coupled else named


def _named(body: ZenerBody, terms: dict[tuple[int, int], str], rate: str, scale: Values = 1) -> Properties:
    """Return some `terms` of a `body`'s stiffness and relaxation strengths, times `scale`, under names such as "d11.0".

    `terms` maps a place in the matrix to its Voigt subscript, and `rate` is the name for the mechanisms' rates.
    """

    def entries(matrix: Matrix, name: str) -> Properties:
        return {name.format(term): scale * matrix[place] for place, term in terms.items() if place in matrix}

    named = entries(body.unrelaxed, "c{}")
    for index, mechanism in enumerate(body.mechanisms):
        named |= entries(mechanism.strength, f"d{{}}.{index}") | {f"{rate}.{index}": mechanism.rate}
    return named
