"""What a stack of layers does to a batch of plane waves, with fluids, empty layers and free surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavesim.analytic.matrices import product
from wavesim.analytic.plane_waves import (
    Waves,
    half_space_waves,
    layer_waves,
)
from wavesim.analytic.stack import kennett_recursion
from wavesim.arrays import Array, ComplexArray, FloatArray, Values
from wavesim.earth.speeds import complex_velocity
from wavesim.earth.stiffness import Stiffness

NAMES = {"p": ("rpp", "rps", "tpp", "tps"), "sv": ("rsp", "rss", "tsp", "tss"), "sh": ("rhh", "thh")}


@dataclass(frozen=True)
class Scatterer:
    """Media and thicknesses from the incident half-space outward. Each is a number or an array over the batch."""

    media: Sequence[Stiffness]
    thicknesses: Sequence[Values]
    incident: str
    free: bool

    def select(self, frequencies: Array, batch: slice) -> "Scatterer":
        media = [Stiffness(c.density, *(m[frequencies] if np.ndim(m) else m for m in c.moduli)) for c in self.media]
        return replace(self, media=media, thicknesses=[h[batch] if np.ndim(h) else h for h in self.thicknesses])

    def scatter(self, omega: FloatArray, direction: Array, by_angle: bool) -> dict[str, Array]:
        # A layer of no thickness must vanish outright: a film of fluid, however thin, lets its walls slip.
        for index in range(1, len(self.media) - (not self.free)):
            empty = self.thicknesses[index] == 0
            if np.ndim(empty) and empty.any():
                filled = [
                    *self.thicknesses[:index],
                    np.where(empty, 1.0, self.thicknesses[index]),
                    *self.thicknesses[index + 1 :],
                ]
                present = replace(self, thicknesses=filled).scatter(omega, direction, by_angle)
                filled[index] = 0.0
                absent = replace(self, thicknesses=filled).scatter(omega, direction, by_angle)
                return {name: np.where(empty, absent[name], present[name]) for name in present}
        kept = [index for index, each in enumerate(self.thicknesses) if index == 0 or np.any(each)]
        if not self.free:
            kept = sorted({*kept, len(self.media) - 1})
        media, thicknesses = [self.media[index] for index in kept], [self.thicknesses[index] for index in kept]
        return replace(self, media=media, thicknesses=thicknesses)._solve(omega, direction, by_angle)

    def _solve(self, omega: FloatArray, direction: Array, by_angle: bool) -> dict[str, Array]:
        sh, mode, media = self.incident == "sh", int(self.incident == "sv"), self.media
        p, known = direction, None
        if by_angle:
            angle = np.radians(direction)
            slowness = 1 / complex_velocity(media[0], self.incident, angle)
            p, known = np.sin(angle) * slowness, (mode, np.cos(angle) * slowness)
        # A lone half-space scatters nothing, like two of the same.
        media, thicknesses = (media, self.thicknesses) if self.free or len(media) > 1 else ([*media] * 2, [0, 0])
        # To an SH wave a fluid is a free surface that it cannot pass.
        count = next((index for index, medium in enumerate(media) if sh and medium.is_fluid), len(media))
        is_cut, last = count < len(media), count - 1

        def waves_in(index: int) -> Waves:
            if index == 0 or (index == last and not (self.free or is_cut)):
                return half_space_waves(media[index], p, sh, known if index == 0 or media[index] is media[0] else None)
            return layer_waves(media[index], p, sh, omega)

        stops = kennett_recursion(waves_in, thicknesses[:count], omega, self.free or is_cut, {last})
        near, far = stops[0], stops[-1]
        assert near.reflection is not None
        outgoing = np.eye(len(near.waves.q))[:, :, None] if far.transfer is None else far.transfer
        outgoing = outgoing[:, mode, None] * (not is_cut)
        found = {"slowness": p}
        names, incoming_flux = NAMES[self.incident], near.waves.energy_flux()[mode]
        # An evanescent incident wave carries no energy to share out.
        incoming_flux = np.where(incoming_flux > 0, incoming_flux, np.nan)
        scattered = [(names[: len(names) // 2], near.waves, near.reflection[:, mode])]
        if not self.free:
            scattered.append((names[len(names) // 2 :], far.waves, outgoing[:, 0]))
        for wave_names, waves, amplitudes in scattered:
            flux = waves.energy_flux()
            for index, name in enumerate(wave_names):
                exists = index < len(amplitudes)
                found[name] = amplitudes[index] + 0 * p if exists else 0 * p
                found["energy " + name] = np.abs(found[name]) ** 2 * (flux[index] if exists else 0) / incoming_flux
        if self.free:
            assert far.reflection is not None
            if last > 0:
                outgoing = np.exp(-1j * omega * thicknesses[last] * far.waves.q)[:, None] * outgoing
            found |= _surface_motion(far.waves, outgoing, product(far.reflection, outgoing))
        return found


def _surface_motion(waves: Waves, outgoing: ComplexArray, returning: ComplexArray) -> dict[str, Array]:
    along = product(waves.even[:1], outgoing + returning)[0, 0]
    if waves.kind == "sh":
        return {"uy": along}
    # The free surface of a fluid has no pressure gradient along it, and so no motion along it.
    return {"ux": along * (waves.kind == "solid"), "uz": product(waves.odd[:1], outgoing - returning)[0, 0]}
