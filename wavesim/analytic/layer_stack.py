"""One type of plane wave on a stack of layers: its half-spaces, any free surface, and the energy that is scattered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavesim.analytic.kennett import (
    Motions,
    free_surface,
    kennett_recursion,
    onward,
    phase_across,
    scatter_at_interface,
)
from wavesim.analytic.matrices import identity, product
from wavesim.analytic.plane_waves import SV, UX, UZ, P, Waves, half_space_waves, layer_waves
from wavesim.arrays import Array, ComplexArray, FloatArray, IntArray, Values
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity

# The names of the coefficients, by incident and then by scattered wave.
REFLECTED = {"p": {"p": "rpp", "sv": "rps"}, "sv": {"p": "rsp", "sv": "rss"}, "sh": {"sh": "rhh"}}
TRANSMITTED = {"p": {"p": "tpp", "sv": "tps"}, "sv": {"p": "tsp", "sv": "tss"}, "sh": {"sh": "thh"}}
WAVE_INDEX = {"p": P, "sv": SV, "sh": 0}  # among the `Waves` of a medium


class Scattered(NamedTuple):
    """The slownesses of a batch of plane waves, and by name their coefficients and shares of the energy."""

    slowness: ComplexArray
    values: dict[str, ComplexArray]
    energy: dict[str, FloatArray]


def merged(parts: Sequence[Scattered], merge: Callable[[list[Array]], Array]) -> Scattered:
    """One result from several, with `merge` applied to the arrays that belong together."""
    return Scattered(
        merge([part.slowness for part in parts]),
        {name: merge([part.values[name] for part in parts]) for name in parts[0].values},
        {name: merge([part.energy[name] for part in parts]) for name in parts[0].energy},
    )


@dataclass(frozen=True)
class LayerStack:
    """Media and thicknesses from the incident half-space outward.

    A thickness is a number or an array over the waves. A modulus is a number or an array, into which each wave has its
    index among the `frequencies`. A stack that `is_deep` is crossed by compiled code.
    """

    media: Sequence[Stiffness]
    thicknesses: Sequence[Values]
    frequencies: IntArray
    incident: str
    free: bool
    is_deep: bool

    def select(self, batch: slice) -> "LayerStack":
        """The stack for some of the waves."""
        used, frequencies = np.unique(self.frequencies[batch], return_inverse=True)
        thicknesses = [each[batch] if isinstance(each, np.ndarray) else each for each in self.thicknesses]
        return replace(self, media=[_at(c, used) for c in self.media], thicknesses=thicknesses, frequencies=frequencies)

    def scatter(self, omega: FloatArray, direction: Array, by_angle: bool) -> Scattered:
        """`direction` holds angles [degrees] if `by_angle`, and otherwise slownesses [s/m]."""
        # A layer of no thickness must vanish outright: a film of fluid, however thin, lets its walls slip.
        finite = range(1, len(self.media) if self.free else len(self.media) - 1)
        for index in finite:
            if isinstance(self.thicknesses[index], np.ndarray) and not np.all(self.thicknesses[index]):
                return self._with_and_without(index, omega, direction, by_angle)
        kept = [index for index, each in enumerate(self.thicknesses) if index not in finite or np.ndim(each) or each]
        media, thicknesses = [self.media[index] for index in kept], [self.thicknesses[index] for index in kept]
        return replace(self, media=media, thicknesses=thicknesses)._solve(omega, direction, by_angle)

    def _with_and_without(self, index: int, omega: FloatArray, direction: Array, by_angle: bool) -> Scattered:
        """Scatter from a stack whose layer `index` has no thickness in a part of the batch."""
        empty, parts = self.thicknesses[index] == 0, []
        for thickness in (0.0, np.where(empty, 1.0, self.thicknesses[index])):
            thicknesses = [*self.thicknesses[:index], thickness, *self.thicknesses[index + 1 :]]
            parts.append(replace(self, thicknesses=thicknesses).scatter(omega, direction, by_angle))
        return merged(parts, lambda arrays: np.where(empty, *arrays))

    def _solve(self, omega: FloatArray, direction: Array, by_angle: bool) -> Scattered:
        sh, mode, media = self.incident == "sh", WAVE_INDEX[self.incident], self.media
        p, known = direction, None
        if by_angle:
            angle = np.radians(direction)
            slowness = 1 / complex_velocity(_at(media[0], self.frequencies), self.incident, angle)
            p, known = np.sin(angle) * slowness, (mode, np.cos(angle) * slowness)
        # A lone half-space scatters nothing, like two of the same.
        media, thicknesses = (media, self.thicknesses) if self.free or len(media) > 1 else ([*media] * 2, [0, 0])
        # To an SH wave a fluid is a free surface that it cannot pass.
        count = next((index for index, medium in enumerate(media) if sh and medium.is_fluid), len(media))
        is_cut, last = count < len(media), count - 1

        def waves_in(index: int) -> Waves:
            medium = _at(media[index], self.frequencies)
            if index == 0 or (index == last and not (self.free or is_cut)):
                return half_space_waves(medium, p, sh, known if media[index] is media[0] else None)
            return layer_waves(medium, p, sh, omega)

        near = waves_in(0)
        far = waves_in(last) if last else near
        at_surface = scatter_at_interface(far, free_surface(far.kind))[0] if self.free or is_cut else None
        if at_surface is not None and last == 0:
            reflection, transmission = at_surface, identity(len(near.q))
        else:
            phase = None if at_surface is None else phase_across(far, thicknesses[last], omega)
            beyond = Motions.of(far, None if phase is None else phase[:, None] * at_surface * phase)
            if self.is_deep:
                from wavesim.analytic.compiled.stack import through_layers  # It imports numba, which takes a while.

                inner = media[1:last], thicknesses[1:last]
                beyond, amounts = through_layers(*inner, p, omega, self.frequencies, beyond)
            else:
                layers = ((waves_in(index), thicknesses[index]) for index in range(last - 1, 0, -1))
                beyond, amounts = kennett_recursion(layers, omega, beyond)
            reflection, transmission = scatter_at_interface(near, beyond)
            transmission = onward(amounts, transmission) * (1 if phase is None else phase[:, None])
        outgoing = 0 * transmission[:, mode, None] if is_cut else transmission[:, mode, None]
        incoming_flux = near.energy_flux()[mode]
        # An evanescent incident wave carries no energy to share out.
        incoming_flux = np.where(incoming_flux > 0, incoming_flux, np.nan)
        scattered = [(REFLECTED[self.incident], near, reflection[:, mode])]
        if not self.free:
            scattered.append((TRANSMITTED[self.incident], far, outgoing[:, 0]))
        values, energy = {}, {}
        for names, waves, amplitudes in scattered:
            flux = waves.energy_flux()
            for wave, name in names.items():
                index = WAVE_INDEX[wave]
                exists = index < len(amplitudes)  # A fluid has no SV wave.
                values[name] = amplitudes[index] + 0 * p if exists else 0 * p
                energy[name] = np.abs(values[name]) ** 2 * (flux[index] if exists else 0) / incoming_flux
        if self.free:
            assert at_surface is not None
            values |= _surface_motion(far, outgoing, product(at_surface, outgoing))
        return Scattered(p, values, energy)


def _at(medium: Stiffness, frequencies: IntArray) -> Stiffness:
    return Stiffness(
        medium.density, *(m[frequencies] if isinstance(m, np.ndarray) and m.ndim else m for m in medium.moduli)
    )


def _surface_motion(waves: Waves, outgoing: ComplexArray, returning: ComplexArray) -> dict[str, Array]:
    """The displacement of a free surface at which these waves arrive and leave."""
    along = product(waves.even[UX, None], outgoing + returning)[0, 0]
    if waves.kind == "sh":
        return {"uy": along}
    # The free surface of a fluid has no pressure gradient along it, and so no motion along it.
    ux = along if waves.kind == "solid" else 0 * along
    return {"ux": ux, "uz": product(waves.odd[UZ, None], outgoing - returning)[0, 0]}
