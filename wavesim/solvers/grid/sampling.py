"""The model on the grid: densities, unrelaxed stiffnesses and relaxation terms at their staggered nodes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.earth.medium import Relaxations
from wavesim.earth.model import Strata
from wavesim.solvers.grid.averaging import average_density, average_stiffness, voigt, without_negative_eigenvalues
from wavesim.solvers.grid.contacts import Contact, level_contacts
from wavesim.solvers.grid.layout import STAGGER, Grid
from wavesim.solvers.grid.mixing import Mixture, mix

# At a mixed node, the most of its stiffness that relaxation, or the coupling of normal and shear strain, may take.
_MOST_TAKEN = 0.95
# How far a mixed node's relaxation rate may lie outside the range of the layers' rates.
_RATE_SLACK = 1.1

_Properties = dict[str, FloatArray]


@dataclass(frozen=True, eq=False)
class SampledModel:
    """Arrays of shape (nz, nx), or (nz, 1) over flat layers, in units of `density` and `speed`.

    Always: the buoyancies `bx`, `bz` and the unrelaxed `c11`, `c13`, `c33`, `c55`. With loss: the strengths `d11`,
    `d13`, `d33`, `d55` and `bulk`, and their relaxation rates `normal_rate`, `shear_rate` and `bulk_rate` [1/s].
    With dipping interfaces: `c15` and `c35`, at the normal stresses. SH has no z part; its `c11` stands for c66.
    """

    arrays: Mapping[str, FloatArray]
    density: float
    speed: float
    contacts: list[Contact]

    def __getitem__(self, name: str) -> FloatArray:
        return self.arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self.arrays


def sample_model(strata: Strata, grid: Grid, sh: bool, frequency: float, dtype: type) -> SampledModel:
    """Each layer is exact at all frequencies, and each mixed node at `frequency` [Hz]."""
    layers = _Layers([medium.relaxations() for medium in strata.media], sh, 2 * np.pi * frequency)
    contacts = level_contacts(strata, grid.z)

    def spread(mixture: Mixture, pure: FloatArray, mixed: FloatArray | None) -> FloatArray:
        values: FloatArray = pure.astype(dtype)[mixture.layer]
        if mixed is not None:
            values.ravel()[mixture.nodes] = mixed
        return values

    arrays: _Properties = {}
    for field in ("vx",) if sh else ("vx", "vz"):
        mixture = mix(strata, contacts, grid, STAGGER[field])
        mixed_density = average_density(mixture, layers.densities, field == "vx") if len(mixture.nodes) else None
        arrays["b" + field[1]] = 1 / spread(mixture, layers.densities, mixed_density)
    for field, shear in (("sxz", True), ("sxx", False)):
        mixture = mix(strata, contacts, grid, STAGGER[field])
        mixed = layers.at_mixed_nodes(mixture, shear) if len(mixture.nodes) else {}
        arrays |= {name: spread(mixture, pure, mixed.get(name)) for name, pure in layers.pure(shear).items()}
    if mixture.dip.any():
        coupling = _bounded_coupling(mixed, arrays, mixture, sh)
        arrays |= {name: spread(mixture, 0 * layers.densities, values) for name, values in coupling.items()}
    return SampledModel(arrays, layers.density, layers.speed, contacts)


class _Layers:
    """The relaxations of every layer as arrays, scaled to be near 1."""

    def __init__(self, relaxations: list[Relaxations], sh: bool, omega: float) -> None:
        self._sh, self._omega = sh, omega
        densities = np.array([each.unrelaxed.density for each in relaxations])
        unrelaxed = np.array([voigt(each.unrelaxed, sh) for each in relaxations], dtype=float)
        self.density = float(densities.max())
        self.speed = float(np.sqrt(unrelaxed.max() / self.density))
        self.densities = densities / self.density
        modulus = self.density * self.speed**2
        self._unrelaxed = unrelaxed / modulus
        self._strength = np.array([voigt(each.shear, sh) for each in relaxations]) / modulus
        self._bulk = np.array([0.0 if sh else each.dilatation for each in relaxations]) / modulus
        # A rate is never zero, so that a node that holds a trace of its neighbour's loss can carry it.
        self._rate = np.array([1 / each.shear_time or omega for each in relaxations])
        self._bulk_rate = np.array([1 / each.dilatation_time or omega for each in relaxations])
        self._is_lossy = bool(self._strength.any() or self._bulk.any())

    def pure(self, shear: bool) -> _Properties:
        return self._named(shear, self._unrelaxed, self._strength, self._rate, self._bulk, self._bulk_rate)

    def at_mixed_nodes(self, mixture: Mixture, shear: bool) -> _Properties:
        """Two solids whose complex stiffness equals the average at this frequency, and whose dispersion follows it.

        For one solid with x = w tau, the loss is x times the deficit below the unrelaxed stiffness, and
        x / (1 + x^2) times the strength.
        """
        omega, size = self._omega, self._unrelaxed.shape[-1]
        dilatation = np.pad(np.ones((2, 2)), (0, 1))[:size, :size]
        bulk = self._bulk / (1 + 1j * omega / self._bulk_rate)
        other = self._strength / (1 + 1j * omega / self._rate)[:, None, None]
        matrices = self._unrelaxed - other - bulk[:, None, None] * dilatation
        mixed, limit = average_stiffness(mixture, matrices, self._unrelaxed)

        block = slice(-1, None) if shear else slice(0, -1)
        real, loss = mixed.real, np.zeros_like(mixed.real)
        lowest_x, highest_x = omega / self._rate.max() / _RATE_SLACK, omega / self._rate.min() * _RATE_SLACK
        loss[:, block, block] = without_negative_eigenvalues(mixed.imag[:, block, block])
        presence = abs(mixture.weights)
        bulk_x = omega / _weighted(presence, np.abs(bulk), self._bulk_rate)
        bulk_loss = np.zeros(len(loss))
        if not (shear or self._sh):
            fluid = ~mixture.solid
            loss[fluid] = loss[fluid, :1, :1] * dilatation
            bulk_loss = np.clip(presence @ -bulk.imag / presence.sum(axis=1), 0, _most_dilatation(loss))
            bulk_loss[fluid] = loss[fluid, 0, 0]
        bulk_part = bulk_loss[:, None, None] * dilatation
        loss, bulk_x = loss - bulk_part, bulk_x[:, None, None]
        deficit = (limit - real - bulk_part / bulk_x)[:, block, block]
        x = np.trace(loss, axis1=1, axis2=2) / np.maximum(np.trace(deficit, axis1=1, axis2=2), 1e-30)
        x = np.clip(x, lowest_x, highest_x)[:, None, None]

        taken = loss * x + bulk_part * bulk_x
        kept = _headroom(real[:, block, block], taken[:, block, block])[:, None, None]
        unrelaxed = real + kept * (loss / x + bulk_part / bulk_x)
        strength, bulk_strength = kept * loss * (x + 1 / x), (kept * bulk_part * (bulk_x + 1 / bulk_x))[:, 0, 0]
        named = self._named(shear, unrelaxed, strength, omega / x.ravel(), bulk_strength, omega / bulk_x.ravel())
        return named | {"relaxed": real - kept * taken}

    def _named(self, shear: bool, c: Array, d: Array, rate: Array, bulk: Array, bulk_rate: Array) -> _Properties:
        places = (
            {"55": (-1, -1)} if shear else {"11": (0, 0)} if self._sh else {"11": (0, 0), "13": (0, 1), "33": (1, 1)}
        )
        named = {f"c{index}": c[:, i, j] for index, (i, j) in places.items()}
        if self._is_lossy:
            named |= {f"d{index}": d[:, i, j] for index, (i, j) in places.items()}
            named["shear_rate" if shear else "normal_rate"] = rate
            if not (shear or self._sh):
                named |= {"bulk": bulk, "bulk_rate": bulk_rate}
        return named


def _weighted(presence: Array, importance: FloatArray, values: FloatArray) -> FloatArray:
    importance = importance + 1e-30
    return (presence @ (importance * values)) / (presence @ importance)


def _regular(matrices: FloatArray) -> FloatArray:
    """A fluid's matrix is singular; this much on the diagonal lets it be inverted."""
    size = np.maximum(np.trace(matrices, axis1=1, axis2=2), 1e-30)
    return matrices + 1e-10 * size[:, None, None] * np.eye(matrices.shape[-1])


def _headroom(stiffness: FloatArray, taken: FloatArray) -> FloatArray:
    """The factor, at most 1, on `taken` that leaves `stiffness` minus it positive definite."""
    share = np.linalg.eigvals(np.linalg.solve(_regular(stiffness), taken)).real.max(axis=1)
    return _MOST_TAKEN / np.maximum(share, _MOST_TAKEN)


def _most_dilatation(loss: FloatArray) -> FloatArray:
    """The largest pure dilatation loss that leaves the rest passive."""
    a, b, c = loss[:, 0, 0], loss[:, 0, 1], loss[:, 1, 1]
    tiny = 1e-10 * (a + c) + 1e-100
    return np.maximum((a * c - b * b + tiny * np.minimum(a, c)) / (a + c - 2 * b + tiny), 0)


def _bounded_coupling(mixed: _Properties, arrays: _Properties, mixture: Mixture, sh: bool) -> _Properties:
    """c15 and c35, cut where they would outweigh the relaxed shear stiffness at the four nodes that they act on."""
    row, column = np.unravel_index(mixture.nodes, mixture.layer.shape)
    corners = [(row - up, column - left) for up in (0, 1) for left in (0, 1)]
    shear = [arrays["c55"][corner] - (arrays["d55"][corner] if "d55" in arrays else 0) for corner in corners]
    harmonic_mean = 1 / np.mean(1 / np.maximum(np.array(shear, float), 1e-100), axis=0)
    normal, coupling = mixed["relaxed"][:, :-1, :-1], mixed["relaxed"][:, :-1, -1:]
    factor = np.sqrt(_headroom(normal, coupling @ coupling.mT / harmonic_mean[:, None, None]))
    # The averages of strain do not wrap round the grid, and the waves are dead long before its rim.
    factor[
        (np.minimum(row, column) == 0) | (row == len(mixture.layer) - 1) | (column == mixture.layer.shape[1] - 1)
    ] = 0
    return {name: factor * coupling[:, index, 0] for index, name in enumerate(("c15",) if sh else ("c15", "c35"))}
