"""A linear gradient in a layer, and the thin uniform slices that approximate it.

Each slice has the properties at its mid-depth. Slices are so thin that the properties change by a small fraction from
one to the next, and that the shortest wavelength spans three of them, so the staircase has no Bragg reflection. The
relative error that remains is about that fraction.
"""

from collections.abc import Iterator
from typing import NamedTuple

from wavesim.earth.rock.material import SLOWEST, Material, given_stiffness
from wavesim.errors import InputError
from wavesim.schema import Number, Spec


class Gradient(Spec):
    """The linear change of a layer's properties per metre below its top. Give any keys that its material has.

    Parameters
    ----------
    vp, vs, v11, v33, v13, v55, v66 : float, optional
        The change of that speed [m/s per m].
    density : float, optional
        The change of the density [kg/m3 per m].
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
    """The settings for cutting layers with gradients into thin uniform slices.

    step          the largest fractional change of a property from one slice to the next
    time          the longest time [s] that the slowest wave may take to cross a slice
    bottom        the depth [m] down to which the last layer is sliced in any case
    extra_time    how far slicing goes on below `bottom`, as a one-way vertical travel time [s]
    sh            whether that time is of SH waves, and not of P waves
    strict        whether unphysical rock in that range is an error; if not, the slices end there
    anchor        a point (x, z) [m], such as the source, on which one slice is centred
    """

    step: float = 0.003
    time: float = float("inf")
    bottom: float = 0.0
    extra_time: float = 0.0
    sh: bool = False
    strict: bool = False
    anchor: tuple[float, float] | None = None


class GradedRock(NamedTuple):
    """A rock with a linear vertical gradient: the material at the layer's `top`, and `rates` per metre, by key."""

    top: Material
    rates: dict[str, float]

    @classmethod
    def of(cls, material: object, gradient: Gradient) -> "GradedRock":
        """Build a layer's depth-dependent material from the `material` at its top and a linear vertical `gradient`.

        Raises an InputError for a source rock, or for a gradient in a property that the material lacks or in a fluid's
        vs.
        """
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

    def _values_at(self, depth: float) -> dict[str, float]:
        """Return the values of the properties that have a gradient, `depth` [m] below the layer's top."""
        return {key: getattr(self.top, key) + rate * depth for key, rate in self.rates.items()}

    def at(self, depth: float) -> Material:
        """Return the material of a layer with a depth gradient, at `depth` [m] below the layer's top.

        If it is unphysical there, an InputError is raised that gives the depth at which it becomes so.
        """
        try:
            return self.top.replace(**self._values_at(depth))
        except InputError:
            good, bad = 0.0, depth
        while bad - good > 1e-3 * bad:
            try:
                self.top.replace(**self._values_at(middle := (good + bad) / 2))
                good = middle
            except InputError:
                bad = middle
        values = " and ".join(f"{key} = {value:.4g}" for key, value in self._values_at(bad).items())
        problem = f"makes the rock impossible from {bad:.4g} m below the layer's top, where {values}"
        raise InputError(f"{problem}; reduce it, or end the layer above that depth and add another", "gradient")

    def edges(self, slicing: Slicing, anchor: float | None) -> Iterator[float]:
        """Yield the base [m below the layer's top] of each thin uniform slice that approximates a depth gradient.

        The slices go on downward without end, about as thick as `slicing` allows. If `anchor` [m below the top] is
        given and not negative, one slice is centred on it, except that the first slice always starts at the top.
        """
        middle = anchor if anchor is not None and anchor >= 0 else self._slice_thickness(0.0, slicing) / 2
        depth, above = middle + self._slice_thickness(middle, slicing) / 2, []
        edge = 2 * middle - depth
        while edge > self._slice_thickness(0.0, slicing) / 4:
            above.append(edge)
            edge -= self._slice_thickness(edge, slicing)
        yield from reversed(above)
        while True:
            yield depth
            depth += self._slice_thickness(depth, slicing)

    def _slice_thickness(self, depth: float, slicing: Slicing) -> float:
        """Return the greatest thickness [m] of a uniform slice approximating a gradient, `depth` [m] into its layer.

        `slicing` limits the fractional change of each property across a slice, and the slowest wave's time to cross it.
        """
        values = {key: max(value, SLOWEST) for key, value in self._values_at(depth).items()}
        by_step = min(slicing.step * values[key] / abs(rate) for key, rate in self.rates.items())
        given = {key: value for key, value in self.top if value is not None and key != "delta"}
        c = given_stiffness(given | values)
        return min(by_step, slicing.time * ((min(c.c55, c.c66) or c.c33) / c.density) ** 0.5)
