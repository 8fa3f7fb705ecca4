"""Converting a node's viscoelastic (Zener) body to the named properties of `Physics`, which the kernels read."""

import numpy as np

from wavesim.arrays import Values
from wavesim.solvers.staggered.sampled_model import Physics, Properties
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, ZZ, Matrix
from wavesim.solvers.timedomain.relaxation import ZenerBody, coupling_ratio

_NORMAL_TERMS, _COUPLING_TERMS = {(XX, XX): "11", (XX, ZZ): "13", (ZZ, ZZ): "33"}, {(XX, XZ): "15", (ZZ, XZ): "35"}
_MOST_COUPLING = 0.9999  # of what would leave some strain with no stiffness at all


def normal_properties(body: ZenerBody, physics: Physics) -> Properties:
    """Return the properties that normal-stress nodes store, by name, for a viscoelastic material (a Zener `body`).

    They are stiffnesses, and relaxation strengths and rates. c15, c35 and their strengths are divided by the square
    root of the node's own relaxed c55, and are reduced if they would leave some strain with no stiffness.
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
    """Return the properties that shear-stress nodes store, by name, for a viscoelastic material (a Zener `body`).

    They are c55, its relaxation strengths and rates, and for TTI coupling the square root of the relaxed c55.
    """
    named = _named(body, {(XZ, XZ): "55"}, "shear_rate")
    return named | {"root55": np.sqrt(np.maximum(body.stiffness(0)[XZ, XZ], 0))} if physics.coupled else named


def _named(body: ZenerBody, terms: dict[tuple[int, int], str], rate: str, scale: Values = 1) -> Properties:
    """Return a viscoelastic material's stiffnesses and relaxation terms under names such as "c11" and "d11.0".

    `body` is the material (a Zener body), and `terms` maps each wanted place in its stiffness matrix to a Voigt
    subscript. Stiffnesses and strengths are multiplied by `scale`. `rate` is the name for the relaxation rates.
    """

    def entries(matrix: Matrix, name: str) -> Properties:
        return {name.format(term): scale * matrix[place] for place, term in terms.items() if place in matrix}

    named = entries(body.unrelaxed, "c{}")
    for index, mechanism in enumerate(body.mechanisms):
        named |= entries(mechanism.strength, f"d{{}}.{index}") | {f"{rate}.{index}": mechanism.rate}
    return named
