"""Kennett's recursion through the inner layers of a stack, at real frequencies."""

from collections.abc import Sequence

import numpy as np

from wavesim.analytic.compiled.layers import (
    Layer,
    motions_of,
    phases,
    returning,
    scatter,
    vertical_slownesses,
    waves_of,
)
from wavesim.analytic.compiled.matrices import Column, Vector, diagonal, load_matrix, product, store_matrix
from wavesim.analytic.compiled.media import FLUID, ISOTROPIC, SH, SLOTS, VTI, Media
from wavesim.analytic.kennett import Motions, chained
from wavesim.analytic.plane_waves import Kind
from wavesim.arrays import Array, ComplexArray, IntArray, Values
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.jit.compiling import inlined, serial
from wavesim.jit.complex_simd import conjugate, filled, load, where_negative
from wavesim.jit.lanes import COMPLEX_LANES, aligned_zeros, from_complex_lanes, in_complex_lanes

_EVEN, _ODD, _AMPLITUDES, _P, _I_OMEGA = 0, 4, 8, 12, 13  # slots of a vector's state; the first three are matrices
_THICKNESS = SLOTS  # after a layer's constants
_KINDS: dict[Kind, int] = {"solid": ISOTROPIC, "fluid": FLUID, "sh": SH}
# For a fluid or SH: the even and the odd slot of its one real wave, and of its dummy second wave.
_WAVE_SLOTS, _DUMMY_SLOTS = {"fluid": (2, 4), "sh": (0, 6)}, {"fluid": (1, 7), "sh": (3, 5)}
_TABLE_ENTRIES = 200_000  # layers times frequencies that are held at once
_UNDAMPED = 1e-12  # nepers per radian; with less decay, a wave's direction is taken from its energy flux


def compiled_recursion(
    media: Sequence[Stiffness],
    thicknesses: Sequence[Values],
    p: ComplexArray,
    omega: Values,
    frequencies: IntArray,
    beyond: Motions,
) -> tuple[Motions, ComplexArray | None]:
    """Run Kennett's recursion through a stack of layers, from its far side to its near side, in compiled code.

    `beyond` holds the motions (columns of displacement and traction) that the far side allows. Returns the motions that
    the near side then allows, and the transmission matrix from their amplitudes to those of `beyond` (None if there are
    no layers). `media` and `thicknesses` [m] list the layers from near to far.

    Each plane wave has a horizontal slowness in `p` [s/m], an angular frequency in `omega` [rad/s], and in
    `frequencies` an index into the frequency-dependent moduli. A thickness is a number, or has a value for each plane
    wave.
    """
    amplitudes, at_once = None, max(1, _TABLE_ENTRIES // (int(frequencies.max()) + 1))
    for first in reversed(range(0, len(media), at_once)):
        part = slice(first, first + at_once)
        beyond, more = _recurse_chunk(media[part], thicknesses[part], p, omega, frequencies, beyond)
        amplitudes = chained(amplitudes, more)
    return beyond, amplitudes


def _recurse_chunk(
    media: Sequence[Stiffness],
    thicknesses: Sequence[Values],
    p: ComplexArray,
    omega: Values,
    frequencies: IntArray,
    beyond: Motions,
) -> tuple[Motions, ComplexArray]:
    """Run Kennett's recursion through one group of layers, by packing the plane waves for a SIMD kernel and calling it.

    `beyond` holds the motions (columns of displacement and traction) that the group's far side allows. Returns the
    motions that its near side then allows, and the transmission matrix from their amplitudes to those of `beyond`.
    `media` and `thicknesses` [m] run from near to far. Each plane wave has a horizontal slowness in `p` [s/m], an
    angular frequency in `omega` [rad/s], and in `frequencies` an index into the frequency-dependent moduli.
    """
    (kind, even, odd), count = beyond, len(p)
    state = np.zeros((_I_OMEGA + 1, count), complex)
    if kind == "solid":
        state[_EVEN:_ODD], state[_ODD:_AMPLITUDES] = even.reshape(4, -1), odd.reshape(4, -1)
    else:
        state[list(_WAVE_SLOTS[kind])], state[list(_DUMMY_SLOTS[kind])] = np.broadcast_arrays(even[0, 0], odd[0, 0]), 1
    state[_P], state[_I_OMEGA] = p, 1j * omega
    members = np.minimum(np.arange(-(-count // COMPLEX_LANES) * COMPLEX_LANES), count - 1).reshape(-1, COMPLEX_LANES)
    packed, table = in_complex_lanes(state[:, members].transpose(1, 0, 2)), Media.of(media, kind == "sh")
    constants = table.table(slice(None))
    which = frequencies[members] if constants.shape[-1] > 1 else np.zeros_like(members)
    sizes = np.array([np.size(each) for each in thicknesses])
    all_thicknesses, starts = np.hstack(thicknesses).astype(float), np.append(0, np.cumsum(sizes))
    layers = table.kind, table.density, constants, all_thicknesses, starts
    _cross(packed, members, which, _KINDS[kind], *layers, aligned_zeros((1, SLOTS + 1, 2, COMPLEX_LANES), float))
    state = from_complex_lanes(packed).transpose(1, 0, 2).reshape(len(state), -1)[:, :count]
    even, odd, amplitudes = state[:_P].reshape(3, 2, 2, count)
    near: Kind = "sh" if kind == "sh" else "fluid" if table.kind[0] == FLUID else "solid"
    if near != "solid":
        even, odd = state[list(_WAVE_SLOTS[near]), None, None]
    return Motions(near, even, odd), amplitudes[: len(beyond.even), : len(even)]


@inlined
def _radiating(layer: Layer, p: Vector, i_omega: Vector, q: Column) -> Column:
    """Return a VTI layer's qP and qSV vertical slownesses `q`, negating any whose undamped wave sends energy to -z.

    A wave that decays with z keeps its sign. `p` is the horizontal slowness [s/m], and `i_omega` is i times the angular
    frequency. The check is needed because in VTI rock the energy flux may have the opposite sign to q.
    """
    even, odd = waves_of(layer, p, q)
    first = _by_flux(q[0], i_omega, even[0] * conjugate(odd[2]) + even[2] * conjugate(odd[0]))
    return first, _by_flux(q[1], i_omega, even[1] * conjugate(odd[3]) + even[3] * conjugate(odd[1]))


@inlined
def _by_flux(q: Vector, i_omega: Vector, flux: Vector) -> Vector:
    """Return the vertical slowness `q`, negated where the plane wave is undamped and its energy `flux` is negative.

    `flux` is the flux along +z, and only the sign of its real part is used. Undamped means that the real part of iwq is
    negligible beside its magnitude, where iw is `i_omega`. All other values of `q` are returned unchanged.
    """
    rate = i_omega * q
    decay = (rate + conjugate(rate)) * 0.5
    return where_negative(decay * decay - rate * conjugate(rate) * _UNDAMPED**2, where_negative(flux, -q, q), q)


@serial
def _cross(
    state: Array,
    members: Array,
    frequencies: Array,
    last_kind: int,
    kinds: Array,
    densities: Array,
    constants: Array,
    thicknesses: Array,
    starts: Array,
    lanes: Array,
) -> None:
    """Run Kennett's recursion from the last layer to the first for many plane waves, and update `state` in place.

    Each row of `state` is one SIMD vector of plane waves. On entry it holds their slownesses, their frequencies and the
    displacements and tractions allowed behind the last layer. On return it holds those allowed in front of the first
    layer, and the transmission matrix through the stack.

    The same row of `members` holds those waves' indices, and of `frequencies` their indices into the last axis of
    `constants`, the layers' elastic constants. `kinds` and `last_kind` are the codes (such as fluid) of the layers and
    of the medium behind them. Layer i has the thickness `thicknesses[starts[i] : starts[i + 1]]` [m]: one value, or one
    for each wave. `lanes` is scratch space.
    """
    for vector in range(len(state)):
        motions = load_matrix(state, vector, _EVEN), load_matrix(state, vector, _ODD)
        p, i_omega = load(state, (vector, _P)), load(state, (vector, _I_OMEGA))
        carried, kind_beyond = diagonal(1.0), last_kind
        for index in range(len(kinds) - 1, -1, -1):
            for lane in range(COMPLEX_LANES):
                for slot in range(SLOTS):
                    value = constants[index, slot, frequencies[vector, lane]]
                    lanes[0, slot, 0, lane], lanes[0, slot, 1, lane] = value.real, value.imag
                position = min(starts[index] + members[vector, lane], starts[index + 1] - 1)
                lanes[0, _THICKNESS, 0, lane] = thicknesses[position]
            layer = kinds[index], densities[index], lanes, 0
            q = vertical_slownesses(layer, p, i_omega)
            if kinds[index] == VTI:
                q = _radiating(layer, p, i_omega, q)
            waves, phase = waves_of(layer, p, q), phases(q, i_omega, load(lanes, (0, _THICKNESS)))
            reflection, amplitudes = scatter(waves, kinds[index], motions, kind_beyond)
            carried = product(product(carried, amplitudes), (phase[0], filled(0.0), filled(0.0), phase[1]))
            motions, kind_beyond = motions_of(waves, returning(reflection, phase)), kinds[index]
        store_matrix(state, vector, _EVEN, motions[0])
        store_matrix(state, vector, _ODD, motions[1])
        store_matrix(state, vector, _AMPLITUDES, carried)
