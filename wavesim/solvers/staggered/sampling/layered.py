"""Layers on the grid: densities, unrelaxed stiffnesses and relaxation terms at their staggered nodes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.earth.layered_model import LayeredModel
from wavesim.earth.medium import Medium, Relaxations
from wavesim.earth.stiffness import voigt
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.fluid_solid import level_fluid_solids
from wavesim.solvers.staggered.grid import LANES, StaggeredGrid
from wavesim.solvers.staggered.sampled_model import Frame, Physics, Properties, SampledModel
from wavesim.solvers.staggered.sampling.averaging import (
    average_density,
    average_stiffness,
    without_negative_eigenvalues,
)
from wavesim.solvers.staggered.sampling.mixing import Mixture, mix
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation

# At a mixed node, the most of its stiffness that relaxation, or the coupling of normal and shear strain, may take.
MOST_TAKEN = 0.95
# How far a mixed node's relaxation rate may lie outside the range of the layers' rates.
_RATE_SLACK = 1.1


def physics_of(media: Sequence[Medium], is_flat: bool, attenuation: TimeDomainAttenuation, sh: bool) -> Physics:
    relaxations, is_tilted = attenuation.relaxations(media), any(medium.tilt for medium in media)
    mechanisms = max(
        len(each.mechanisms) * any(any(solid.strength) for solid in each.mechanisms) for each in relaxations
    )
    bulk = not sh and any(each.dilatation for each in relaxations)
    # A mixed node needs the other solid for what dilatation alone cannot give.
    mechanisms = max(mechanisms, int(bulk))
    return Physics(not sh, mechanisms, bulk, is_tilted or not is_flat, is_tilted and mechanisms > 0)


def sample_layered(
    layered: LayeredModel,
    attenuation: TimeDomainAttenuation,
    grid: StaggeredGrid,
    sh: bool,
    dtype: np.dtype,
    boundaries: tuple[Boundary, ...] = (),
) -> SampledModel:
    """Each layer has its `relaxations`, and each mixed node is exact at `frequency` [Hz]."""
    physics = physics_of(layered.media, layered.is_flat, attenuation, sh)
    relaxations, frequency = attenuation.relaxations(layered.media), attenuation.frequency
    layers = _Layers(relaxations, [medium.tilt for medium in layered.media], physics, 2 * np.pi * frequency)
    fluid_solids = level_fluid_solids(layered, grid.z, [each.depth for each in boundaries])
    spreads = []
    pure: Properties
    mixed: Properties
    for field in (*("vx", "vz")[: 1 + physics.psv], "sxz", "sxx"):
        mixture = mix(layered, fluid_solids, grid, field, boundaries)
        if field.startswith("v"):
            name = "b" + field[1]
            pure = {name: 1 / layers.densities}
            mixed = {name: 1 / average_density(mixture, layers.densities, field == "vx")} if len(mixture.nodes) else {}
        else:
            pure = layers.pure(shear=field == "sxz")
            mixed = layers.at_mixed_nodes(mixture, shear=field == "sxz") if len(mixture.nodes) else {}
        spreads.append(_spread(mixture, pure, mixed))
    blocks = ({name: values for part in parts for name, values in part.items()} for parts in zip(*spreads, strict=True))
    return SampledModel.of(
        Frame(grid, layers.density, layers.speed, np.dtype(dtype), fluid_solids, boundaries), physics, blocks
    )


def _spread(mixture: Mixture, pure: Properties, mixed: Properties) -> Iterator[Properties]:
    """The properties on LANES columns at a time."""
    layer = mixture.layer
    row, column = np.divmod(mixture.nodes, layer.shape[1])
    order = np.argsort(column, kind="stable")
    row, column = row[order], column[order]

    def block(first: int) -> Properties:
        inside = slice(*np.searchsorted(column, [first, first + LANES]))
        values = {name: each[layer[:, first : first + LANES]] for name, each in pure.items()}
        for name, each in mixed.items():
            values[name][row[inside], column[inside] - first] = each[order[inside]]
        return values

    return map(block, range(0, layer.shape[1], LANES))


class _Rock(NamedTuple):
    """Voigt matrices for a set of layers or nodes. `strengths` and `rates` have the solids on their first axis."""

    unrelaxed: FloatArray
    strengths: FloatArray
    rates: FloatArray
    bulk: FloatArray
    bulk_rate: FloatArray

    @property
    def dilatation(self) -> FloatArray:
        size = self.unrelaxed.shape[-1]
        return np.pad(np.ones((2, 2)), (0, 1))[:size, :size]

    def at(self, omega: float) -> Array:
        mechanisms = (self.strengths / (1 + 1j * omega / self.rates)[..., None, None]).sum(axis=0)
        return self.unrelaxed - mechanisms - self.bulk_at(omega)[:, None, None] * self.dilatation

    def bulk_at(self, omega: float) -> Array:
        return self.bulk / (1 + 1j * omega / self.bulk_rate)


class _Layers:
    """The relaxations of every layer as arrays, scaled to be near 1."""

    def __init__(self, relaxations: Sequence[Relaxations], tilts: list[float], physics: Physics, omega: float) -> None:
        self._physics, self._omega, sh = physics, omega, not physics.psv
        densities = np.array([each.unrelaxed.density for each in relaxations])
        unrelaxed = np.array([voigt(each.unrelaxed, sh, tilt) for each, tilt in zip(relaxations, tilts, strict=True)])
        self.density = float(densities.max())
        self.speed = float(np.sqrt(unrelaxed.max() / self.density))
        self.densities = densities / self.density
        modulus = self.density * self.speed**2
        # A rate is never zero, so that a node that holds a trace of its neighbour's loss can carry it.
        strengths, rates = (
            np.zeros((physics.mechanisms, *unrelaxed.shape)),
            np.full((physics.mechanisms, len(tilts)), omega),
        )
        for layer, (each, tilt) in enumerate(zip(relaxations, tilts, strict=True)):
            for index, solid in enumerate(each.mechanisms[: physics.mechanisms]):
                strengths[index, layer] = voigt(solid.strength, sh, tilt) / modulus
                rates[index, layer if physics.mechanisms == 1 else slice(None)] = 1 / solid.time
        bulk = np.array([each.dilatation * physics.bulk for each in relaxations]) / modulus
        bulk_rate = np.array([1 / each.dilatation_time or omega for each in relaxations])
        self._rock = _Rock(unrelaxed / modulus, strengths, rates, bulk, bulk_rate)

    def pure(self, shear: bool) -> Properties:
        return self._named(self._rock, shear, 1.0)

    def at_mixed_nodes(self, mixture: Mixture, shear: bool) -> Properties:
        """Solids whose complex stiffness equals the average at this frequency, and whose dispersion follows it."""
        omega, physics = self._omega, self._physics
        mixed, limit = average_stiffness(mixture, self._rock.at(omega), self._rock.unrelaxed)
        real, loss, block = mixed.real, np.zeros_like(mixed.real), slice(-1, None) if shear else slice(0, -1)
        for part in (slice(None),) if physics.coupled_loss else (slice(0, -1), slice(-1, None)):
            loss[:, part, part] = without_negative_eigenvalues(mixed.imag[:, part, part])
        if physics.mechanisms == 1:
            rock = self._two_mechanisms(mixture, loss, limit - real, block, physics.bulk and not shear)
        else:
            rock = self._shared_mechanisms(mixture, loss, block)
        # So far the unrelaxed stiffness is zero, so these are what the solids take at this frequency and at rest.
        deficit, total = -rock.at(omega).real, -rock.at(0).real
        part = slice(None) if physics.coupled_loss and not shear else block
        kept = _headroom(real[:, part, part], (total - deficit)[:, part, part])
        factor = kept[:, None, None]
        rock = rock._replace(
            unrelaxed=real + factor * deficit, strengths=factor * rock.strengths, bulk=kept * rock.bulk
        )
        return self._named(rock, shear, MOST_TAKEN)

    def _two_mechanisms(
        self, mixture: Mixture, loss: FloatArray, deficit: FloatArray, block: slice, bulk: bool
    ) -> _Rock:
        """For one solid with x = w tau, the loss is x times the deficit, and x / (1 + x^2) times the strength."""
        omega, layers, presence = self._omega, self._rock, abs(mixture.weights)
        bulk_x = omega / _weighted(presence, np.abs(layers.bulk_at(omega)), layers.bulk_rate)
        bulk_loss, fluid = np.zeros(len(loss)), ~mixture.solid
        if self._physics.psv:
            loss[fluid] = loss[fluid, :1, :1] * layers.dilatation
        if bulk:
            wanted = presence @ -layers.bulk_at(omega).imag / presence.sum(axis=1)
            bulk_loss = np.where(
                fluid, loss[:, 0, 0], np.clip(wanted, 0, most_dilatation(loss[:, 0, 0], loss[:, 0, 1], loss[:, 1, 1]))
            )
        bulk_part = bulk_loss[:, None, None] * layers.dilatation
        loss, deficit = loss - bulk_part, deficit - bulk_part / bulk_x[:, None, None]
        x = _trace(loss[:, block, block]) / np.maximum(_trace(deficit[:, block, block]), 1e-30)
        x = np.clip(x, omega / layers.rates.max() / _RATE_SLACK, omega / layers.rates.min() * _RATE_SLACK)
        strength = loss * (x + 1 / x)[:, None, None]
        return _Rock(0 * loss, strength[None], omega / x[None], bulk_loss * (bulk_x + 1 / bulk_x), omega / bulk_x)

    def _shared_mechanisms(self, mixture: Mixture, loss: FloatArray, block: slice) -> _Rock:
        """Where all layers have the same relaxation times, the loss is shared among them as in the layers nearby."""
        layers, presence = self._rock, abs(mixture.weights)
        losses = np.maximum(presence @ _trace(layers.at(self._omega).imag[:, block, block]), 1e-30)
        shares = (presence @ _trace(layers.strengths[..., block, block]).T).T / losses
        if self._physics.psv:
            loss[~mixture.solid] = loss[~mixture.solid, :1, :1] * layers.dilatation
        rates, none = np.repeat(layers.rates[:, :1], len(loss), axis=1), np.zeros(len(loss))
        return _Rock(0 * loss, shares[..., None, None] * loss, rates, none, none + self._omega)

    def _named(self, rock: _Rock, shear: bool, most_coupling: float) -> Properties:
        physics, relaxed = self._physics, rock.at(0).real
        normal = {"11": (0, 0), "13": (0, 1), "33": (1, 1)} if physics.psv else {"11": (0, 0)}
        places = {"55": (-1, -1)} if shear else normal
        scales: dict[str, Array] = {}
        root = np.sqrt(np.maximum(relaxed[:, -1, -1], 0))
        if physics.coupled and not shear:
            coupling = relaxed[:, :-1, -1:] / np.maximum(root, 1e-30)[:, None, None]
            room = _headroom(relaxed[:, :-1, :-1], coupling @ coupling.mT, most_coupling)
            places = places | {"15": (0, -1), "35": (1, -1)}
            scales = dict.fromkeys(("15", "35"), np.sqrt(room) * (root > 0) / np.maximum(root, 1e-30))
        named = {"root55": root} if shear else {"bulk": rock.bulk, "bulk_rate": rock.bulk_rate}
        for term, (i, j) in places.items():
            named[f"c{term}"] = rock.unrelaxed[:, i, j] * scales.get(term, 1)
            named |= {f"d{term}.{n}": each[:, i, j] * scales.get(term, 1) for n, each in enumerate(rock.strengths)}
        named |= {f"{'shear' if shear else 'normal'}_rate.{n}": rate for n, rate in enumerate(rock.rates)}
        return {name: values for name, values in named.items() if name in physics.stiffnesses()}


def _trace(matrices: Array) -> Array:
    return np.trace(matrices, axis1=-2, axis2=-1)


def _weighted(presence: Array, importance: FloatArray, values: FloatArray) -> FloatArray:
    importance = importance + 1e-30
    return (presence @ (importance * values)) / (presence @ importance)


def _regular(matrices: FloatArray) -> FloatArray:
    """A fluid's matrix is singular; this much on the diagonal lets it be inverted."""
    return matrices + 1e-10 * np.maximum(_trace(matrices), 1e-30)[:, None, None] * np.eye(matrices.shape[-1])


def _headroom(stiffness: FloatArray, taken: FloatArray, most: float = MOST_TAKEN) -> FloatArray:
    """The factor, at most 1, on `taken` that leaves `stiffness` minus it positive definite."""
    share = np.linalg.eigvals(np.linalg.solve(_regular(stiffness), taken)).real.max(axis=1)
    return most / np.maximum(share, most)


def most_dilatation(a: FloatArray, b: FloatArray, c: FloatArray) -> FloatArray:
    """The largest pure dilatation loss that leaves the rest passive, from the losses 11, 13 and 33."""
    tiny = 1e-10 * (a + c) + 1e-100
    return np.maximum((a * c - b * b + tiny * np.minimum(a, c)) / (a + c - 2 * b + tiny), 0)
