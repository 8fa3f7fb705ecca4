"""The kernel of the reflectivity method: a line source's field in flat layers, by frequency and wavenumber.

Fields vary as exp(i(wt - kx)), so the horizontal slowness is p = k / w. In the notation of `analytic.plane_waves`, a
force f [N/m] and a moment M [N m/m], which is the moment rate over iw, make these jumps, below less above the source:

    [ux] = Mxz / c55          [tx] = fx / iw + p (Mxx - c13 Mzz / c33)
    [uz] = Mzz / c33          [tz] = fz / iw                                [ty] = fy / iw

In a fluid only uz and tz are constrained, and [uz] gains p fx / (iw rho). With E and O the even and odd parts of the
medium's waves, the source radiates the down- and upgoing amplitudes d and u given by

    E (d - u) = [ux, tz],    O (d + u) = [uz, tx]

Kennett's recursion gives Ra and Rb, the reflection matrices of all that lies above and below, at the source's depth.
With all reverberations between them, the waves that leave that depth are

    D = (I - Ra Rb)^-1 (d + Ra u),    U = u + Rb D

and the recursion's transmission matrices carry them to the layers of the receivers.

The first axis of every field holds the parts that `parities_of` the source lists, because each part's field is either
even or odd in k.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from wavesim.analytic.kennett import LayerResponse, kennett_recursion
from wavesim.analytic.matrices import identity, inverse, matrix, product
from wavesim.analytic.plane_waves import LAYER_SEPARATION, TZ, UX, UZ, Waves, decaying, plane_waves
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.earth.stiffness import Stiffness
from wavesim.survey.acquisition import Source
from wavesim.survey.symmetry import parities_of

Fields = dict[str, ComplexArray]
_DOWN, _UP = 1, -1  # directions, as steps in the index of the layers
_PARITY_COLUMN = {_DOWN: 0, _UP: 1}  # of the jumps that a source's even and odd parts make


def direct_fields(
    medium: Stiffness, source: Source, depths: FloatArray, omega: ComplexArray, k: FloatArray
) -> Iterator[Fields]:
    """The fields at each of `depths` in an unbounded medium."""
    p = k / omega
    waves = decaying(plane_waves(medium, p, source.is_sh, LAYER_SEPARATION), omega)
    down, up = radiated(waves, medium, source, omega, p)
    for depth in depths:
        phase = _phase(waves, omega, abs(depth - source.z))
        nothing = np.zeros_like(down)
        going = (phase * down, nothing) if depth >= source.z else (nothing, phase * up)
        yield fields_of(waves, medium, omega, p, *going)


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
    def responses(direction: int) -> list[LayerResponse]:
        """Kennett's recursion from the source's layer outward."""
        order = list(range(here, len(media)) if direction == _DOWN else range(here, -1, -1))
        free_end = free_top and direction == _UP
        fluids = [place for place, layer in enumerate(order) if source.is_sh and media[layer].is_fluid]
        if fluids:  # To an SH wave a fluid is a free surface.
            order, free_end = order[: fluids[0]], True
        wanted = set(direction * (layers - here))
        thicknesses = (bases - tops)[order]
        return kennett_recursion(lambda at: waves_in(order[at]) if at else waves, thicknesses, omega, free_end, wanted)

    def reflectivity(direction: int, distance: float) -> ComplexArray:
        """Rb or Ra, at this `distance` [m] before the first interface."""
        reflection = responses(direction)[0].reflection
        if reflection is None:
            return 0 * identity(len(waves.q))
        phase = _phase(waves, omega, distance)
        return phase * reflection * phase[:, 0]

    to_interface = {_DOWN: bases[here] - source.z, _UP: source.z - tops[here]}
    from_below, from_above = reflectivity(_DOWN, to_interface[_DOWN]), reflectivity(_UP, to_interface[_UP])
    down, up = radiated(waves, media[here], source, omega, p)
    if np.isfinite(to_interface[_UP]):
        reverberation = inverse(identity(len(waves.q)) - product(from_above, from_below))
        down = product(reverberation, down + product(from_above, up))
    leaving = {_DOWN: down, _UP: up + product(from_below, down)}

    # For each layer with receivers, and each direction: the waves that set out from its top or its base into it.
    entering: dict[int, tuple[Waves, dict[int, ComplexArray]]] = {here: (waves, {})}
    for direction in (_DOWN, _UP):
        first, *others = responses(direction)
        if first.reflection is None:
            continue
        outgoing = _phase(waves, omega, to_interface[direction]) * leaving[direction]
        entering[here][1][-direction] = product(first.reflection, outgoing)
        for response in others:
            assert response.transmission is not None
            layer = here + direction * response.layer
            outgoing = product(response.transmission, outgoing)
            entering[layer] = (response.waves, {direction: outgoing})
            if response.reflection is not None:
                outgoing = _phase(response.waves, omega, bases[layer] - tops[layer]) * outgoing
                entering[layer][1][-direction] = product(response.reflection, outgoing)

    for depth, layer in zip(depths, layers, strict=True):
        local, amounts = entering.get(layer, (waves, {}))
        travelled = {_DOWN: depth - tops[layer], _UP: bases[layer] - depth}
        nothing = np.zeros((len(local.q), *down.shape[1:]), complex)
        going = [
            _phase(local, omega, travelled[way]) * amounts[way] if way in amounts else nothing for way in (_DOWN, _UP)
        ]
        yield fields_of(local, media[layer], omega, p, *going)


def _phase(waves: Waves, omega: ComplexArray, distance: float) -> ComplexArray:
    """exp(-iwq distance), as a column."""
    return np.exp(-1j * distance * omega * waves.q)[:, None]


def radiated(
    waves: Waves, medium: Stiffness, source: Source, omega: ComplexArray, p: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """The down- and upgoing waves that leave the source, from the jumps that it makes in motion and traction."""
    force = {axis: (1.0 if source.kind == f"force_{axis}" else 0.0) / (1j * omega) for axis in "xyz"}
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
        parts = [_PARITY_COLUMN[parity] for parity in parities_of(source)]
        even, odd = even[:, parts], odd[:, parts]
    total, difference = product(inverse(waves.even), even), product(inverse(waves.odd), odd)
    return (difference + total) / 2, (difference - total) / 2


def fields_of(
    waves: Waves, medium: Stiffness, omega: ComplexArray, p: ComplexArray, down: ComplexArray, up: ComplexArray
) -> Fields:
    """The displacement, and the pressure -(sxx + szz) / 2, of down- and upgoing waves with these amplitudes."""
    even = product(waves.even, down + up)
    if waves.kind == "sh":
        return {"uy": even[0]}
    uz = product(waves.odd[UZ, None], down - up)[0]
    if waves.kind == "solid":
        ux, tz = even[UX], even[TZ]
    else:
        (tz,) = even
        ux = p * tz / medium.density
    ratio = medium.c13 / medium.c33
    pressure = 0.5j * omega * ((1 + ratio) * tz + (medium.c11 - ratio * medium.c13) * p * ux)
    return {"ux": ux, "uz": uz, "pressure": pressure}
