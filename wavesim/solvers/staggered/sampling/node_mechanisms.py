"""Standard linear solids for nodes of which only the complex stiffness at one frequency is known.

The attenuation law and a node's Q say how its loss varies with frequency.
"""

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.solvers.staggered.sampled_model import Physics, Properties
from wavesim.solvers.staggered.sampling.homogenising import Matrix
from wavesim.solvers.staggered.sampling.layered import MOST_TAKEN, most_dilatation
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation

_TERMS = {(0, 0): "11", (0, 1): "13", (1, 1): "33", (0, 2): "15", (1, 2): "35"}
_MOST_COUPLING = 0.99
_TINY = 1e-30


class NodeMechanisms:
    def __init__(self, physics: Physics, loss: TimeDomainAttenuation, omega: float) -> None:
        self._physics, self._loss, self._omega = physics, loss, omega

    def properties(self, normal: Matrix, shear: Array) -> Properties:
        """From the stiffness at the normal nodes, and c55 at the shear nodes."""
        physics = self._physics
        named = {f"c{_TERMS[place]}": values.real for place, values in normal.items() if place in _TERMS}
        named["c55"] = shear.real
        relaxed = named | {"own55": normal[2, 2].real} if physics.coupled else dict(named)
        if physics.mechanisms:
            self._add_mechanisms(named, relaxed, normal, shear)
        if physics.coupled:
            root = np.sqrt(np.maximum(relaxed["own55"], 0))
            share = _quadratic(relaxed, relaxed["c15"], relaxed.get("c35")) / np.maximum(root**2, _TINY)
            factor = np.sqrt(_MOST_COUPLING / np.maximum(share, _MOST_COUPLING)) * (root > 0) / np.maximum(root, _TINY)
            named |= {name: named[name] * factor for name in physics.coupling()[1:]}
            named["root55"] = np.sqrt(np.maximum(relaxed["c55"], 0))
        return named

    def _add_mechanisms(self, named: Properties, relaxed: Properties, normal: Matrix, shear: Array) -> None:
        losses = {_TERMS[place]: values.imag for place, values in normal.items() if place in _TERMS}
        losses |= {term: np.maximum(losses[term], 0) for term in ("11", "33") if term in losses}
        if "13" in losses:
            limit = np.sqrt(losses["11"] * losses["33"])
            losses["13"] = losses["13"].clip(-limit, limit)
        shear_loss = np.maximum(shear.imag, 0)
        of_shear = shear_loss / np.maximum(shear.real, _TINY)
        of_normal = (losses["11"] + losses.get("33", 0)) / np.maximum(named["c11"] + named.get("c33", 0), _TINY)
        groups = [("shear_rate.{}", {"55": shear_loss}, of_shear)]
        if self._physics.bulk:
            bulk = most_dilatation(losses["11"], losses["13"], losses["33"])
            modulus = (named["c11"] + named["c33"] + 2 * named["c13"]) / 4
            groups.append(("bulk_rate", dict.fromkeys(("11", "13", "33"), bulk), bulk / modulus))
            losses |= {term: losses[term] - bulk for term in ("11", "13", "33")}
            of_normal = of_shear  # What is left is the loss in shear.
        groups.append(("normal_rate.{}", losses, of_normal))
        for rate, terms, inverse_q in groups:
            shares, rates = self._loss.mechanisms_for(inverse_q, self._omega)
            deficits = [share / (1 + (self._omega / each) ** 2) for share, each in zip(shares, rates, strict=True)]
            taken = sum(shares) - sum(deficits)
            kept = MOST_TAKEN / np.maximum(taken * _share_of(relaxed, terms), MOST_TAKEN)
            for term, values in terms.items():
                named[f"c{term}"] = named[f"c{term}"] + kept * values * sum(deficits)
                relaxed[f"c{term}"] = relaxed[f"c{term}"] - kept * values * taken
                for index, share in enumerate(shares):
                    named["bulk" if rate == "bulk_rate" else f"d{term}.{index}"] = kept * values * share
            named |= {rate.format(index): each for index, each in enumerate(rates)}
            if "own55" in relaxed and "55" in terms:
                relaxed["own55"] = relaxed["own55"] - np.maximum(normal[2, 2].imag, 0) * taken * kept


def _share_of(stiffness: Properties, loss: Properties) -> FloatArray:
    """A bound on the largest share of the stiffness that this loss is, for any strain."""
    if "13" not in loss:
        term = next(iter(loss))
        return loss[term] / np.maximum(stiffness[f"c{term}"], _TINY)
    a, b, c, determinant = _regular(stiffness)
    return (c * loss["11"] + a * loss["33"] - 2 * b * loss["13"]) / determinant


def _quadratic(stiffness: Properties, first: FloatArray, second: FloatArray | None) -> FloatArray:
    """A vector times the inverse of the normal stiffness, times itself."""
    if second is None:
        return first**2 / np.maximum(stiffness["c11"], _TINY)
    a, b, c, determinant = _regular(stiffness)
    return (c * first**2 + a * second**2 - 2 * b * first * second) / determinant


def _regular(stiffness: Properties) -> tuple[FloatArray, ...]:
    """A fluid's matrix is singular; a little more on its diagonal lets it be inverted."""
    a, b, c = stiffness["c11"] * (1 + 1e-7), stiffness["c13"], stiffness["c33"] * (1 + 1e-7)
    return a, b, c, np.maximum(a * c - b * b, _TINY)
