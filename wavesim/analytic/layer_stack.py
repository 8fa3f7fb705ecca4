"""One type of plane wave on a stack of layers: its half-spaces, any free surface, and the energy that is scattered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavesim.analytic.kennett import (
    Motions,
    chained,
    free_surface,
    kennett_recursion,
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
    """A batch of plane waves' horizontal slownesses [s/m], and by name their coefficients and energy fractions."""

    slowness: ComplexArray
    values: dict[str, ComplexArray]
    energy: dict[str, FloatArray]


def merged(parts: Sequence[Scattered], merge: Callable[[list[Array]], Array]) -> Scattered:
    """Merge several sets of plane-wave reflection and transmission results (slownesses, coefficients and energies).

    `merge`, such as `np.concatenate`, is called on each list of corresponding arrays.
    """
    return Scattered(
        merge([part.slowness for part in parts]),
        {name: merge([part.values[name] for part in parts]) for name in parts[0].values},
        {name: merge([part.energy[name] for part in parts]) for name in parts[0].energy},
    )


@dataclass(frozen=True)
class LayerStack:
    """Flat layers under a batch of incident plane waves, listed from the incident half-space outward.

    A thickness [m] is a number, or an array with a value for each wave. A modulus is a number, or an array over
    frequency, and `frequencies` holds each wave's index into such arrays. `free` ends the stack at a free surface. A
    stack that `is_deep` is solved by compiled code.
    """

    media: Sequence[Stiffness]
    thicknesses: Sequence[Values]
    frequencies: IntArray
    incident: str
    free: bool
    is_deep: bool

    def select(self, batch: slice) -> "LayerStack":
        """Return a copy of this stack of layers that is set up for only some of its incident plane waves.

        `batch` is a slice of the list of plane waves. All the layers are kept.
        """
        used, frequencies = np.unique(self.frequencies[batch], return_inverse=True)
        media = [_at_frequencies(medium, used) for medium in self.media]
        thicknesses = [each[batch] if isinstance(each, np.ndarray) else each for each in self.thicknesses]
        return replace(self, media=media, thicknesses=thicknesses, frequencies=frequencies)

    def scatter(self, omega: FloatArray, direction: Array, by_angle: bool) -> Scattered:
        """Return the layer stack's plane-wave reflection and transmission coefficients, and the scattered energies.

        The energies are fractions of the incident flux. If the stack ends at a free surface, that surface's
        displacement takes the place of transmission. `omega` is the angular frequency [rad/s]. `direction` holds angles
        of incidence [degrees] if `by_angle` is true, and otherwise horizontal slownesses [s/m].
        """
        # A layer of no thickness must vanish outright: a film of fluid, however thin, lets its walls slip.
        finite = range(1, len(self.media) if self.free else len(self.media) - 1)
        for index in finite:
            if isinstance(self.thicknesses[index], np.ndarray) and not np.all(self.thicknesses[index]):
                return self._scatter_in_two_cases(index, omega, direction, by_angle)
        kept = [index for index, each in enumerate(self.thicknesses) if index not in finite or np.ndim(each) or each]
        media, thicknesses = [self.media[index] for index in kept], [self.thicknesses[index] for index in kept]
        return replace(self, media=media, thicknesses=thicknesses)._solve(omega, direction, by_angle)

    def _scatter_in_two_cases(self, index: int, omega: FloatArray, direction: Array, by_angle: bool) -> Scattered:
        """Return the reflection and transmission results of a stack in which one layer's thickness is sometimes zero.

        The layer numbered `index` has its own thickness for each incident plane wave. The stack is solved with and
        without that layer, and each wave takes the result that applies to it. `omega` is in rad/s. `direction` holds
        angles of incidence [degrees] if `by_angle` is true, and otherwise horizontal slownesses [s/m].
        """
        empty, parts = self.thicknesses[index] == 0, []
        for thickness in (0.0, np.where(empty, 1.0, self.thicknesses[index])):
            thicknesses = [*self.thicknesses[:index], thickness, *self.thicknesses[index + 1 :]]
            parts.append(replace(self, thicknesses=thicknesses).scatter(omega, direction, by_angle))
        return merged(parts, lambda arrays: np.where(empty, *arrays))

    def _solve(self, omega: FloatArray, direction: Array, by_angle: bool) -> Scattered:
        """Compute a layer stack's reflection and transmission coefficients and energy fractions by Kennett's recursion.

        If the stack ends at a free surface, that surface's displacement takes the place of transmission. Layers of zero
        thickness must have been removed. `omega` is in rad/s. `direction` holds angles of incidence [degrees] if
        `by_angle` is true, and otherwise horizontal slownesses [s/m].
        """
        sh, mode, media = self.incident == "sh", WAVE_INDEX[self.incident], self.media
        p, known = direction, None
        if by_angle:
            angle = np.radians(direction)
            slowness = 1 / complex_velocity(_at_frequencies(media[0], self.frequencies), self.incident, angle)
            p, known = np.sin(angle) * slowness, (mode, np.cos(angle) * slowness)
        # A lone half-space scatters nothing, so treat it as two identical half-spaces.
        media, thicknesses = (media, self.thicknesses) if self.free or len(media) > 1 else ([*media] * 2, [0, 0])
        # To an SH wave a fluid is a free surface that it cannot pass.
        count = next((index for index, medium in enumerate(media) if sh and medium.is_fluid), len(media))
        is_cut, last = count < len(media), count - 1

        def waves_in(index: int) -> Waves:
            """Return the plane waves (vertical slownesses, displacements, tractions) in one medium of a stack.

            `index` counts from the half-space of the incident wave, and the waves are those that travel away from that
            side.
            """
            medium = _at_frequencies(media[index], self.frequencies)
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
                from wavesim.analytic.compiled.stack import compiled_recursion  # numba is slow to import.

                inner = media[1:last], thicknesses[1:last]
                beyond, amplitudes = compiled_recursion(*inner, p, omega, self.frequencies, beyond)
            else:
                layers = ((waves_in(index), thicknesses[index]) for index in range(last - 1, 0, -1))
                beyond, amplitudes = kennett_recursion(layers, omega, beyond)
            reflection, transmission = scatter_at_interface(near, beyond)
            transmission = chained(amplitudes, transmission) * (1 if phase is None else phase[:, None])
        outgoing = 0 * transmission[:, mode, None] if is_cut else transmission[:, mode, None]
        incoming_flux = near.energy_flux()[mode]
        # An evanescent incident wave carries no energy, so the fractions are undefined.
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


def _at_frequencies(medium: Stiffness, frequencies: IntArray) -> Stiffness:
    """Return a copy of `medium` in which each modulus that is an array over frequency is indexed by `frequencies`."""
    moduli = (m[frequencies] if isinstance(m, np.ndarray) and m.ndim else m for m in medium.moduli)
    return Stiffness(medium.density, *moduli)


def _surface_motion(waves: Waves, outgoing: ComplexArray, returning: ComplexArray) -> dict[str, Array]:
    """Return a free surface's displacement, "ux" and "uz" or for SH "uy", from the plane waves just under it.

    `outgoing` holds the amplitudes of the waves that arrive at the surface, and `returning` those that it reflects.
    """
    along = product(waves.even[UX, None], outgoing + returning)[0, 0]
    if waves.kind == "sh":
        return {"uy": along}
    # The free surface of a fluid has no pressure gradient along it, and so no motion along it.
    ux = along if waves.kind == "solid" else 0 * along
    return {"ux": ux, "uz": product(waves.odd[UZ, None], outgoing - returning)[0, 0]}
