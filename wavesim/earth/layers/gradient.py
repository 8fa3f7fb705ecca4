"""A linear gradient in a layer, and the thin uniform slices that stand for it.

A slice has the rock of its middle. It is so thin that the properties step by a small share, and that the shortest wave
is three slices long, so the staircase has no Bragg reflection. What is left of its error is about a step.
"""

from collections.abc import Iterator
from typing import NamedTuple

from wavesim.earth.rock.material import SLOWEST, Material, given_stiffness
from wavesim.errors import InputError
from wavesim.schema import Number, Spec


class Gradient(Spec):
    """How a layer changes with each metre below its top. Give any of the keys that its material has.

    Parameters
    ----------
    vp, vs, v11, v33, v13, v55, v66 : float, optional
        The change of that speed [m/s per m].
    density : float, optional
        That of the density [kg/m3 per m].
    """

    vp: Number | None = None
    vs: Number | None = None
    v11: Number | None = None
    v33: Number | None = None
    v13: Number | None = None
    v55: Number | None = None
    v66: Number | None = None
    density: Number | None = None


class Slicing(NamedTuple):
    """Properties `step` by this share from one slice to the next, and the slowest wave crosses one in this `time` [s].

    In the last layer they go on to the depth `bottom` [m], and then as far as a P wave, or an SH wave if `sh`, travels
    in `lasting` [s]. If `strict`, impossible rock up to there is an error; otherwise the slices end at it. One is
    centred on any `anchor`, (x, z) [m].
    """

    step: float = 0.003
    time: float = float("inf")
    bottom: float = 0.0
    lasting: float = 0.0
    sh: bool = False
    strict: bool = False
    anchor: tuple[float, float] | None = None


class GradedRock(NamedTuple):
    """The material at the `top`, and its `rates` of change per metre."""

    top: Material
    rates: dict[str, float]

    @classmethod
    def of(cls, material: object, gradient: Gradient) -> "GradedRock":
        if not isinstance(material, Material):
            raise InputError("cannot be mixed with source_rock; give the layer's speeds and density", "gradient")
        rates = {key: rate for key, rate in gradient if rate}
        for key in rates:
            if getattr(material, key) is None:
                keys = ", ".join(each for each, _ in gradient if getattr(material, each) is not None)
                raise InputError(f"is not among the layer's own keys; use {keys}", f"gradient.{key}")
            if key in ("vs", "v55") and not getattr(material, key):
                raise InputError("would turn a fluid into a solid; start a new layer there", f"gradient.{key}")
        return cls(material, rates)

    def _values(self, depth: float) -> dict[str, float]:
        return {key: getattr(self.top, key) + rate * depth for key, rate in self.rates.items()}

    def at(self, depth: float) -> Material:
        """The material `depth` [m] below the top. The error for an impossible one says where that begins."""
        try:
            return self.top.replace(**self._values(depth))
        except InputError:
            good, bad = 0.0, depth
        while bad - good > 1e-3 * bad:
            try:
                self.top.replace(**self._values(middle := (good + bad) / 2))
                good = middle
            except InputError:
                bad = middle
        values = " and ".join(f"{key} = {value:.4g}" for key, value in self._values(bad).items())
        problem = f"makes the rock impossible from {bad:.4g} m below the layer's top, where {values}"
        raise InputError(f"{problem}; lessen it, or end the layer above that and add another", "gradient")

    def edges(self, slicing: Slicing, anchor: float | None) -> Iterator[float]:
        """The bases of the slices [m] below the top, without end. One is centred `anchor` [m] down."""
        middle = anchor if anchor is not None and anchor >= 0 else self._thickness(0.0, slicing) / 2
        depth, above = middle + self._thickness(middle, slicing) / 2, []
        edge = 2 * middle - depth
        while edge > self._thickness(0.0, slicing) / 4:
            above.append(edge)
            edge -= self._thickness(edge, slicing)
        yield from reversed(above)
        while True:
            yield depth
            depth += self._thickness(depth, slicing)

    def _thickness(self, depth: float, slicing: Slicing) -> float:
        values = {key: max(value, SLOWEST) for key, value in self._values(depth).items()}
        by_step = min(slicing.step * values[key] / abs(rate) for key, rate in self.rates.items())
        given = {key: value for key, value in self.top if value is not None and key != "delta"}
        c = given_stiffness(given | values)
        return min(by_step, slicing.time * ((min(c.c55, c.c66) or c.c33) / c.density) ** 0.5)
