"""Sources and receivers anywhere on the grid, also on and beside interfaces.

A receiver reads a weighted sum of band-limited probes (points.py) of the four fields that are continuous across a level
interface: vx, vz, sxz and szz. The rest follow from Hooke's law in the receiver's own medium, with d/dt = iw. Near
contacts that dip, x and z here stand for the axes along and across them (contact_dips.py).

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
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, voigt
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_geometry import ShotGeometry
from wavesim.solvers.staggered.contact_dips import contact_dips
from wavesim.solvers.staggered.points import POINT, Probe, point_kernel
from wavesim.solvers.staggered.sampled_model import GridLayout
from wavesim.survey.source import Source

_KINK_REACH = 7  # cells
_MOST_KINK_DEPTHS = 4
_SXX, _EZZ, _SHEAR = range(3)  # the rows of _MixedHookeLaw.law
_CONTINUOUS = ("vx", "vz", "sxz", "szz")


class Reading(dict[Probe, Values]):
    """A quantity at a point, as a sum of probes (interpolated fields) with frequency-dependent coefficients."""

    def __add__(self, other: "Reading") -> "Reading":
        return Reading({probe: self.get(probe, 0) + other.get(probe, 0) for probe in (*self, *other)})

    def __sub__(self, other: "Reading") -> "Reading":
        return self + other * -1

    def __mul__(self, factor: Values) -> "Reading":
        products = {probe: coefficient * factor for probe, coefficient in self.items()}
        return Reading({probe: coefficient for probe, coefficient in products.items() if np.any(coefficient)})

    def along(self, direction: complex) -> "Reading":
        """Differentiate this weighted sum of interpolated grid fields along the unit vector `direction` (x + iz)."""
        d_dx = Reading({probe._replace(order=probe.order + 1): coefficient for probe, coefficient in self.items()})
        if direction == 1:
            return d_dx
        d_dz = Reading({probe._replace(down=probe.down + 1): coefficient for probe, coefficient in self.items()})
        return d_dx * direction.real + d_dz * direction.imag


@dataclass(frozen=True)
class _PointFields:
    """The readings of vx, vz, sxz and szz at one point of a `medium`. For SH, `vx` and `sxz` stand for vy and syz."""

    medium: "_MixedHookeLaw"
    vx: Reading
    vz: Reading
    sxz: Reading
    szz: Reading

    def d_dx(self, reading: Reading) -> Reading:
        """Differentiate a `reading` (a weighted sum of fields interpolated at a point) along the point's local x axis.

        That axis follows the dip of the nearby interfaces, and is horizontal if none dips.
        """
        return reading.along(self.medium.direction)


class _Surroundings(NamedTuple):
    """The layering round a source or receiver, in axes rotated to the dip of the nearby contacts.

    `direction` is the unit vector x + iz along the contacts. In those axes the `media` lie between the `depths` [m],
    the point is at the depth `z` [m], and the grid's cells are `cell` [m] thick.
    """

    direction: complex
    depths: FloatArray
    media: tuple[Medium, ...]
    z: float
    cell: float


class _MixedHookeLaw:
    """Hooke's law in one medium, partly inverted so that its inputs are continuous across an interface.

    `law` takes exx, szz and sxz to sxx, ezz and the shear strain. Its x axis lies along the unit vector `direction`,
    given as x + iz.
    """

    def __init__(self, stiffness: Stiffness, tilt: float, sh: bool, direction: complex) -> None:
        self.density, self.is_fluid, self.direction = stiffness.density, stiffness.is_fluid, direction
        c = voigt(stiffness, sh, tilt + np.angle(direction, deg=True))
        if sh:  # As P-SV in which nothing happens along z.
            c = np.insert(np.insert(c, 1, 0, axis=-1), 1, 0, axis=-2)
            c[..., 1, 1] = 1
        if self.is_fluid:
            c[..., 2, 2] = 1
        compliance = np.linalg.inv(c[..., 1:, 1:])
        ratio = compliance @ c[..., 1:, :1]
        law = np.block([[c[..., :1, :1] - c[..., :1, 1:] @ ratio, ratio.mT], [-ratio, compliance]])
        self.law = np.moveaxis(law, (-2, -1), (0, 1))


class Readings:
    """Expresses a shot's sources and receivers as sums of interpolated fields, in SI units, at `omega` [rad/s].

    Each point is read in axes rotated to the dip of the contacts that `dip_rock` has round it.
    """

    def __init__(
        self, rock: Rock, dip_rock: Rock, geometry: ShotGeometry, layout: GridLayout, omega: ComplexArray
    ) -> None:
        dz, self._closed = layout.grid.z.spacing, np.array([boundary.depth for boundary in layout.boundaries])
        self._dz, self._sh, self._d_dt = dz, rock.source.is_sh, 1j * omega
        self._frequency, self._kernel = omega / (2 * np.pi), point_kernel(layout)
        self._rock, self._dx, (x, z) = rock, layout.grid.x.spacing, geometry.points
        dips = contact_dips(dip_rock, x, z, self._dx, dz).dip
        self._dips = dict(zip((x + 1j * z).tolist(), dips.tolist(), strict=True))
        self._surroundings = cache(self._surroundings_of)
        self._hooke_law: Callable[[Medium, complex], _MixedHookeLaw] = lru_cache(maxsize=8)(self._hooke_law_of)  # type: ignore[assignment]

    def of_component(self, component: str, x: float, z: float) -> Reading:
        """Return the formula for a receiver's `component` at (x, z) [m], as a weighted sum of interpolated grid fields.

        The component is the pressure, a particle velocity or a displacement.
        """
        state = self._state(x, z)
        if component == "pressure":
            return (self._sxx(state) + state.szz) * -0.5
        velocity = self._velocity(state, 1j if component in ("vz", "uz") else 1)
        return velocity * (1 / self._d_dt) if component in ("ux", "uy", "uz") else velocity

    def of_source(self, source: Source, x: float, z: float) -> Reading:
        """Return the grid fields that a point `source` of unit spectrum at (x, z) [m] drives, with their weights.

        By reciprocity this is the weighted sum of interpolated fields that gives the power the source puts into a wave.
        """
        state, (fx, fy, fz) = self._state(x, z), source.force
        if fx or fy or fz:
            return self._velocity(state, complex(fx + fy, fz))
        mxx, mzz, mxz = source.moment
        mean, rest = (mxx + mzz) / 2, complex((mxx - mzz) / 2, mxz) / state.medium.direction**2
        power = state.d_dx(state.vx) * (mean + rest.real) + self._rate(state, _EZZ) * (mean - rest.real)
        return (power + self._rate(state, _SHEAR) * rest.imag) * (1 / self._d_dt)

    def groups(self, xs: FloatArray, zs: FloatArray) -> list[list[int]]:
        """Group the indices of the sources or receivers at `xs`, `zs` [m] that share a depth and the nearby layers.

        The points of a group can share one formula for interpolating the wavefield.
        """
        alike: dict[object, list[int]] = {}
        reach = POINT.half_width * self._dz
        for index, (x, z) in enumerate(zip(xs, zs, strict=True)):
            direction, depths, media, local_z, _ = self._surroundings(x, z)
            media_vary = not self._rock.layers_are_exact or direction != 1
            key = z, direction, np.clip(depths, local_z - reach, local_z + reach).tobytes(), media if media_vary else ()
            alike.setdefault(key, []).append(index)
        return list(alike.values())

    def _surroundings_of(self, x: float, z: float) -> _Surroundings:
        """Return the layers round a source or receiver at (x, z) [m], in axes rotated to the local dip."""
        if not (dip := self._dips[complex(x, z)]):
            layered = self._rock.layers_near(x, z, _KINK_REACH * self._dz)
            return _Surroundings(1 + 0j, layered.depths(x), layered.media, z, self._dz)
        direction = complex(np.exp(1j * dip).round(6))  # A vertical contact then needs fewer probes.
        cell = max(self._dx * abs(direction.imag), self._dz * abs(direction.real))
        layered = self._rock.layers_across(x, z, dip, cell, _KINK_REACH)
        return _Surroundings(direction, layered.depths(), layered.media, 0.0, cell)

    def _hooke_law_of(self, medium: Medium, direction: complex) -> _MixedHookeLaw:
        """Return Hooke's law for a `medium`, rearranged to give sxx, ezz and the shear strain from exx, szz and sxz.

        Those inputs are continuous across an interface along `direction` (x + iz), which is taken as the x axis.
        """
        return _MixedHookeLaw(medium.stiffness(self._frequency), medium.tilt, self._sh, direction)

    def _velocity(self, state: _PointFields, along: complex) -> Reading:
        """Return the dot product of a point's particle velocity with a vector, as a sum of interpolated grid fields.

        `along` is that vector, as the complex number x + iz. For SH waves its real part multiplies vy. `state` holds
        the formulas for the point's fields.
        """
        along = along if self._sh else along / state.medium.direction
        return state.vx * along.real + state.vz * along.imag

    def _state(self, x: float, z: float) -> _PointFields:
        """Return formulas for vx, vz, sxz and szz at (x, z) [m], each a weighted sum of interpolated grid fields.

        The components are in axes rotated to the dip of any nearby interfaces. The formulas restore the kinks that the
        fields have at those interfaces, which interpolation smooths.
        """
        direction, depths, media, local_z, cell = self._surroundings(x, z)
        # A probe does not reach across a boundary, so it smooths no kink there or beyond.
        top = self._closed[self._closed <= z].max(initial=-np.inf)
        base = self._closed[self._closed > z].min(initial=np.inf)
        is_near = np.abs(depths - local_z) < _KINK_REACH * cell
        near = np.flatnonzero(is_near & (depths > top) & (depths < base) if direction == 1 else is_near)
        medium = media[np.searchsorted(depths, local_z, side="right")]
        smooth = self._smooth_state(self._hooke_law(medium, direction), 1j * z)
        fields = {name: getattr(smooth, name) for name in _CONTINUOUS}
        for index in near.tolist():
            at = depths[index]
            if len(near) > _MOST_KINK_DEPTHS:  # Fine layers share their probes.
                at = local_z + cell * round((at - local_z) / cell)
            foot = 1j * (at if direction == 1 else z + (at - local_z) * direction)
            foot = complex(foot.real, max(foot.imag, top))
            sides = (self._hooke_law(side, direction) for side in media[index : index + 2])
            above, below = (self._z_derivatives(self._smooth_state(side, foot)) for side in sides)
            deficit = cell * self._kernel.ramp_deficit((local_z - depths[index]) / cell)
            for name in fields:
                if name != "vx" or not (above.medium.is_fluid or below.medium.is_fluid):
                    fields[name] += (getattr(below, name) - getattr(above, name)) * deficit
        return self._with_fluid_slip(_PointFields(smooth.medium, **fields))

    def _smooth_state(self, medium: _MixedHookeLaw, place: complex) -> _PointFields:
        """Return formulas for vx, vz, sxz and szz at a point, as sums of interpolated fields, ignoring interfaces.

        The components are in the `medium`'s rotated axes. In a fluid, sxz is 0 and vx comes from the pressure gradient.
        `place` is the point as a complex number: its real part is the horizontal offset [m] from the source or
        receiver, and its imaginary part is the depth [m].
        """
        vx, vz, sxz, szz, sxx = (
            Reading({Probe(field, 0, place.imag, shift=place.real): 1.0}) for field in (*_CONTINUOUS, "sxx")
        )
        cos, sin = medium.direction.real, medium.direction.imag
        if self._sh:
            vz, sxz, szz = Reading(), sxz * cos - sxx * sin, Reading()
        elif sin:
            vx, vz = vx * cos + vz * sin, vz * cos - vx * sin
            sxz, szz = (
                (szz - sxx) * (sin * cos) + sxz * (cos**2 - sin**2),
                sxx * sin**2 + szz * cos**2 - sxz * (2 * sin * cos),
            )
        return self._with_fluid_slip(_PointFields(medium, vx, vz, sxz, szz))

    def _with_fluid_slip(self, state: _PointFields) -> _PointFields:
        """Adapt the formulas for the fields at a source or receiver to a fluid: sxz = 0, and vx from the pressure.

        vx comes from the pressure gradient because, beside a sea floor, the interpolated vx is the solid's, whereas the
        pressure is continuous. At a point in a solid, `state` is returned as it is.
        """
        if not state.medium.is_fluid:
            return state
        vx = state.d_dx(state.szz) * (1 / (self._d_dt * state.medium.density))
        return _PointFields(state.medium, vx, state.vz, Reading(), state.szz)

    def _rate(self, state: _PointFields, which: int) -> Reading:
        """Return the formula for the time derivative of sxx, ezz or the shear strain (`which` is 0, 1 or 2) at a point.

        Hooke's law gives it from the fields in `state`, as a weighted sum of interpolated grid fields.
        """
        by_exx, by_szz, by_sxz = state.medium.law[which]
        return state.d_dx(state.vx) * by_exx + state.szz * (self._d_dt * by_szz) + state.sxz * (self._d_dt * by_sxz)

    def _sxx(self, state: _PointFields) -> Reading:
        """Return the formula for the normal stress sxx at a point, as a weighted sum of interpolated grid fields.

        sxx jumps at an interface, so Hooke's law gives it from the fields in `state`, which are continuous there.
        """
        return state.szz if state.medium.is_fluid else self._rate(state, _SXX) * (1 / self._d_dt)

    def _z_derivatives(self, state: _PointFields) -> _PointFields:
        """Return the formulas for the z derivatives of vx, vz, sxz and szz at a point, from those for the fields.

        They follow from the equations of motion and Hooke's law, and their jumps give the fields' kinks at an
        interface.
        """
        medium, d_dt = state.medium, self._d_dt
        vz = self._rate(state, _EZZ)
        szz = state.vz * (d_dt * medium.density) - state.d_dx(state.sxz)
        if medium.is_fluid:
            vx, sxz = state.d_dx(state.vz), Reading()
        else:
            vx = self._rate(state, _SHEAR) - state.d_dx(state.vz)
            sxz = state.vx * (d_dt * medium.density) - state.d_dx(self._sxx(state))
        return _PointFields(medium, vx, Reading() if self._sh else vz, sxz, Reading() if self._sh else szz)
