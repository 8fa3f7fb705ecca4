"""The field of a line source in flat layers, for given frequencies and horizontal wavenumbers.

Fields vary as exp(i(wt - kx)). The first axis of every result holds the parts that `parities_of` the source lists,
because each part's field is either even or odd in k.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from wavesim.analytic.matrices import identity, inverse, matrix, product
from wavesim.analytic.plane_waves import LAYER_SEPARATION, Waves, decaying, plane_waves
from wavesim.analytic.stack import Stop, kennett_recursion
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.earth.stiffness import Stiffness
from wavesim.survey.acquisition import Source
from wavesim.survey.symmetry import parities_of

Fields = dict[str, ComplexArray]


def direct_fields(
    medium: Stiffness, source: Source, depths: FloatArray, omega: ComplexArray, k: FloatArray
) -> Iterator[Fields]:
    """The fields at each of `depths` in an unbounded medium."""
    p = k / omega
    waves = decaying(plane_waves(medium, p, source.is_sh, LAYER_SEPARATION), omega)
    down, up = radiated(waves, medium, source, omega, p)
    for depth in depths:
        phase = _phase(waves, omega, abs(depth - source.z))
        below = depth >= source.z
        yield fields_of(waves, medium, omega, p, phase * down * below, phase * up * (not below))


def layered_fields(
    media: Sequence[Stiffness],
    interfaces: FloatArray,
    free_top: bool,
    source: Source,
    depths: FloatArray,
    omega: ComplexArray,
    k: FloatArray,
) -> Iterator[Fields]:
    """The fields at each of `depths`, without the direct wave at those in the source's layer."""
    p = k / omega
    here = int(np.searchsorted(interfaces, source.z, side="right"))
    layers = np.searchsorted(interfaces, depths, side="right")
    tops = np.concatenate([[0.0 if free_top else -np.inf], interfaces])
    bases = np.concatenate([interfaces, [np.inf]])

    def waves_in(layer: int) -> Waves:
        return decaying(plane_waves(media[layer], p, source.is_sh, LAYER_SEPARATION), omega)

    waves = waves_in(here)

    @cache
    def look(direction: int) -> list[Stop]:
        order = list(range(here, len(media)) if direction > 0 else range(here, -1, -1))
        free_end = free_top and direction < 0
        fluids = [place for place, layer in enumerate(order) if source.is_sh and media[layer].is_fluid]
        if fluids:  # To an SH wave a fluid is a free surface.
            order, free_end = order[: fluids[0]], True
        wanted = set(direction * (layers - here))
        thicknesses = (bases - tops)[order]
        return kennett_recursion(lambda at: waves_in(order[at]) if at else waves, thicknesses, omega, free_end, wanted)

    def echo(direction: int, distance: float) -> ComplexArray:
        reflection = look(direction)[0].reflection
        if reflection is None:
            return 0 * identity(len(waves.q))
        phase = _phase(waves, omega, distance)
        return phase * reflection * phase[:, 0]

    to_wall = {1: bases[here] - source.z, -1: source.z - tops[here]}
    from_below, from_above = echo(1, to_wall[1]), echo(-1, to_wall[-1])
    down, up = radiated(waves, media[here], source, omega, p)
    if np.isfinite(to_wall[-1]):
        reverberation = inverse(identity(len(waves.q)) - product(from_above, from_below))
        down = product(reverberation, down + product(from_above, up))
    leaving = {1: down, -1: up + product(from_below, down)}

    # For each layer with receivers, and each of its walls: the waves that set out from that wall into the layer.
    entering: dict[int, tuple[Waves, dict[int, ComplexArray]]] = {here: (waves, {})}
    for direction in (1, -1):
        first, *others = look(direction)
        if first.reflection is None:
            continue
        outgoing = _phase(waves, omega, to_wall[direction]) * leaving[direction]
        entering[here][1][-direction] = product(first.reflection, outgoing)
        for stop in others:
            assert stop.transfer is not None
            layer = here + direction * stop.layer
            outgoing = product(stop.transfer, outgoing)
            entering[layer] = (stop.waves, {direction: outgoing})
            if stop.reflection is not None:
                outgoing = _phase(stop.waves, omega, bases[layer] - tops[layer]) * outgoing
                entering[layer][1][-direction] = product(stop.reflection, outgoing)

    for depth, layer in zip(depths, layers, strict=True):
        local, amounts = entering.get(layer, (waves, {}))
        travelled = {1: depth - tops[layer], -1: bases[layer] - depth}
        nothing = np.zeros((len(local.q), *down.shape[1:]), complex)
        going = [_phase(local, omega, travelled[way]) * amounts[way] if way in amounts else nothing for way in (1, -1)]
        yield fields_of(local, media[layer], omega, p, *going)


def _phase(waves: Waves, omega: ComplexArray, distance: float) -> ComplexArray:
    return np.exp(-1j * distance * omega * waves.q)[:, None]


def radiated(
    waves: Waves, medium: Stiffness, source: Source, omega: ComplexArray, p: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """The down- and upgoing waves that leave the source, from the jumps that it makes in motion and traction."""
    force = {axis: (source.kind == f"force_{axis}") / (1j * omega) for axis in "xyz"}
    mxx, mzz, mxz = (part / (1j * omega) for part in source.moment)
    if waves.kind == "sh":
        even, odd = matrix((0,)), matrix((force["y"],))
    else:
        opening = mzz / medium.c33
        if waves.kind == "fluid":
            even, odd = matrix((force["z"], 0)), matrix((opening, p * force["x"] / medium.density))
        else:
            even = matrix((0, mxz / medium.c55), (force["z"], 0))
            odd = matrix((opening, 0), (p * (mxx - medium.c13 * opening), force["x"]))
        parts = [(1, -1).index(parity) for parity in parities_of(source)]
        even, odd = even[:, parts], odd[:, parts]
    total, difference = product(inverse(waves.even), even), product(inverse(waves.odd), odd)
    return (difference + total) / 2, (difference - total) / 2


def fields_of(
    waves: Waves, medium: Stiffness, omega: ComplexArray, p: ComplexArray, down: ComplexArray, up: ComplexArray
) -> Fields:
    even = product(waves.even, down + up)
    if waves.kind == "sh":
        return {"uy": even[0]}
    tz, uz = even[-1], product(waves.odd[:1], down - up)[0]
    ux = even[0] if waves.kind == "solid" else p * tz / medium.density
    ratio = medium.c13 / medium.c33
    pressure = 0.5j * omega * ((1 + ratio) * tz + (medium.c11 - ratio * medium.c13) * p * ux)
    return {"ux": ux, "uz": uz, "pressure": pressure}
