"""Sources and receivers anywhere on the grid, also on and beside interfaces.

A receiver reads a weighted sum of band-limited probes (points.py) of the four fields that are continuous across a level
interface: vx, vz, sxz and szz. The rest follow from Hooke's law in the receiver's own medium, with d/dt = iw.

By reciprocity a source is the same sum, with forces in place of velocities and strain rates in place of stresses. A
force [N/m] reads the velocity along it, and a moment rate m [N m/s per m] reads

    (mxx dvx/dx + mzz dvz/dz + mxz (dvx/dz + dvz/dx)) / (iw)

Each field f has a kink at an interface, which a probe smooths. It is put back:

    f(z) = probe(z) + (df/dz below - df/dz above) dz K((z - depth) / dz)

K(u) is max(u, 0) less its band-limited version. The slopes on each side come from the four fields themselves, by
Hooke's law for dvx/dz and dvz/dz, and by Newton's for the others:

    dsxz/dz = iw rho vx - dsxx/dx,    dszz/dz = iw rho vz - dsxz/dx
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from wavesim.arrays import ComplexArray, Values
from wavesim.earth.medium import Medium
from wavesim.earth.stiffness import Stiffness, voigt
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.staggered.points import POINT, Probe
from wavesim.solvers.staggered.sampled_model import Frame
from wavesim.survey.source import Source

_KINK_REACH = 7  # cells
_MOST_KINK_DEPTHS = 4
_SXX, _EZZ, _SHEAR = range(3)  # the rows of _MixedHookeLaw.law
_CONTINUOUS = ("vx", "vz", "sxz", "szz")


class Reading(dict[Probe, Values]):
    """A sum of probes, each with a coefficient that depends on frequency."""

    def __add__(self, other: "Reading") -> "Reading":
        return Reading({probe: self.get(probe, 0) + other.get(probe, 0) for probe in (*self, *other)})

    def __sub__(self, other: "Reading") -> "Reading":
        return self + other * -1

    def __mul__(self, factor: Values) -> "Reading":
        products = {probe: coefficient * factor for probe, coefficient in self.items()}
        return Reading({probe: coefficient for probe, coefficient in products.items() if np.any(coefficient)})

    @property
    def d_dx(self) -> "Reading":
        return Reading({probe._replace(order=probe.order + 1): coefficient for probe, coefficient in self.items()})


@dataclass(frozen=True)
class _State:
    """The four fields at one depth, in one medium. For SH, `vx` and `sxz` stand for vy and syz."""

    medium: "_MixedHookeLaw"
    vx: Reading
    vz: Reading
    sxz: Reading
    szz: Reading


class _MixedHookeLaw:
    """Hooke's law in one medium, partly inverted so that its inputs are the rates of exx, szz and sxz."""

    def __init__(self, stiffness: Stiffness, tilt: float, sh: bool) -> None:
        self.density, self.is_fluid = stiffness.density, stiffness.is_fluid
        c = voigt(stiffness, sh, tilt)
        if sh:  # As P-SV in which nothing happens along z.
            c = np.insert(np.insert(c, 1, 0, axis=-1), 1, 0, axis=-2)
            c[..., 1, 1] = 1
        if self.is_fluid:
            c[..., 2, 2] = 1
        compliance = np.linalg.inv(c[..., 1:, 1:])
        ratio = compliance @ c[..., 1:, :1]
        # The rates of sxx, ezz and the shear strain.
        self.law = np.moveaxis(
            np.block([[c[..., :1, :1] - c[..., :1, 1:] @ ratio, ratio.mT], [-ratio, compliance]]), (-2, -1), (0, 1)
        )


class Readings:
    """Builds readings, in SI units, for one model and grid at the angular frequencies `omega`."""

    def __init__(self, setup: ShotSetup, frame: Frame, omega: ComplexArray) -> None:
        dz, self._closed = frame.grid.z.spacing, np.array([boundary.depth for boundary in frame.boundaries])
        self._dz, self._sh, self._d_dt = dz, setup.run.source.is_sh, 1j * omega
        self._frequency = omega / (2 * np.pi)
        self._layers_near = cache(partial(setup.layers_near, reach=_KINK_REACH * dz))
        self._is_gridded = isinstance(setup, GriddedSetup)
        self._rock: Callable[[Medium], _MixedHookeLaw] = lru_cache(maxsize=8)(self._rock_of)  # type: ignore[assignment]

    def of_component(self, component: str, x: float, z: float) -> Reading:
        """What a receiver at (x, z) [m] records: the pressure, or a velocity or displacement."""
        state = self._state(x, z)
        if component == "pressure":
            return (self._sxx(state) + state.szz) * -0.5
        velocity = state.vz if component in ("vz", "uz") else state.vx
        return velocity * (1 / self._d_dt) if component in ("ux", "uy", "uz") else velocity

    def of_source(self, source: Source, x: float, z: float) -> Reading:
        """The power that a source of unit spectrum at (x, z) [m] puts into a field."""
        state, (fx, fy, fz) = self._state(x, z), source.force
        if fx or fy or fz:
            return state.vx * (fx + fy) + state.vz * fz
        mxx, mzz, mxz = source.moment
        power = state.vx.d_dx * mxx + self._rate(state, _EZZ) * mzz + self._rate(state, _SHEAR) * mxz
        return power * (1 / self._d_dt)

    def surroundings(self, x: float, z: float) -> object:
        """A key that is equal for points at one depth whose readings are the same."""
        reach, layered = POINT.half_width * self._dz, self._layers_near(x, z)
        return np.clip(layered.depths(x), z - reach, z + reach).tobytes(), layered.media if self._is_gridded else ()

    def _rock_of(self, medium: Medium) -> _MixedHookeLaw:
        return _MixedHookeLaw(medium.stiffness(self._frequency), medium.tilt, self._sh)

    def _state(self, x: float, z: float) -> _State:
        """The fields at a point, with the kinks of the interfaces near it put back."""
        layered = self._layers_near(x, z)
        depths, media = layered.depths(x), layered.media
        layer = int(np.searchsorted(depths, z, side="right"))
        # A probe does not reach across a boundary, so it smooths no kink there or beyond.
        top, base = (
            self._closed[self._closed <= z].max(initial=-np.inf),
            self._closed[self._closed > z].min(initial=np.inf),
        )
        near = np.flatnonzero((np.abs(depths - z) < _KINK_REACH * self._dz) & (depths > top) & (depths < base))
        smooth = self._smooth_state(media[layer], z)
        fields = {name: getattr(smooth, name) for name in _CONTINUOUS}
        for index in near.tolist():
            at = depths[index]
            if len(near) > _MOST_KINK_DEPTHS:  # Fine layers share their probes.
                at = z + self._dz * round((at - z) / self._dz)
            above, below = (self._slopes(self._smooth_state(side, at)) for side in media[index : index + 2])
            deficit = self._dz * POINT.ramp_deficit((z - depths[index]) / self._dz)
            for name in fields:
                if name != "vx" or not (above.medium.is_fluid or below.medium.is_fluid):
                    fields[name] += (getattr(below, name) - getattr(above, name)) * deficit
        return self._on_own_side(_State(smooth.medium, **fields))

    def _smooth_state(self, medium: Medium, z: float) -> _State:
        """The fields as the probes give them."""
        vx, vz, sxz, szz = (Reading({Probe(field, 0, z): 1.0}) for field in _CONTINUOUS)
        if self._sh:
            vz = szz = Reading()
        return self._on_own_side(_State(self._rock(medium), vx, vz, sxz, szz))

    def _on_own_side(self, state: _State) -> _State:
        """A probe of vx reads the solid. In a fluid, vx follows from the pressure, which is continuous."""
        if not state.medium.is_fluid:
            return state
        vx = state.szz.d_dx * (1 / (self._d_dt * state.medium.density))
        return _State(state.medium, vx, state.vz, Reading(), state.szz)

    def _rate(self, state: _State, which: int) -> Reading:
        """The time derivative of sxx, ezz or the shear strain."""
        by_exx, by_szz, by_sxz = state.medium.law[which]
        return state.vx.d_dx * by_exx + state.szz * (self._d_dt * by_szz) + state.sxz * (self._d_dt * by_sxz)

    def _sxx(self, state: _State) -> Reading:
        return state.szz if state.medium.is_fluid else self._rate(state, _SXX) * (1 / self._d_dt)

    def _slopes(self, state: _State) -> _State:
        """The z derivatives of the four fields, from the equations of motion and Hooke's law."""
        medium, d_dt = state.medium, self._d_dt
        vz = self._rate(state, _EZZ)
        szz = state.vz * (d_dt * medium.density) - state.sxz.d_dx
        if medium.is_fluid:
            vx, sxz = state.vz.d_dx, Reading()
        else:
            vx = self._rate(state, _SHEAR) - state.vz.d_dx
            sxz = state.vx * (d_dt * medium.density) - self._sxx(state).d_dx
        return _State(medium, vx, Reading() if self._sh else vz, sxz, Reading() if self._sh else szz)
