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

The formulas are worked out for many points at once, with an array for each coefficient.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse

from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray, Values, distinct_rows
from wavesim.earth.rock.stiffness import select_media, voigt
from wavesim.problem.rock.base import Rock
from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ
from wavesim.solvers.staggered.points import ProbeTable, point_kernel
from wavesim.solvers.staggered.sampled_model import GridLayout
from wavesim.solvers.staggered.surroundings import Surroundings, matches
from wavesim.survey.source import Source

_SXX, _EZZ, _SHEAR = range(3)  # the rows of _MixedHookeLaw.law
_VALUES_AT_ONCE = 30_000  # of one coefficient, so that it stays in the cache


class Terms(NamedTuple):
    """Formulas for a quantity, as sums of `probes` times (iw)^`power` times a `coefficient`, in order of their `case`.

    Each probe's x is its offset [m] from the point. The coefficients are (terms, 1) and real if the rock is lossless.
    Otherwise they are (terms, frequencies), and every power is 0.
    """

    case: IntArray
    probes: ProbeTable
    power: IntArray
    coefficient: Array

    def folded(self, omega: ComplexArray) -> "Terms":
        """Return the same sums with one term for each probe, whose coefficient at `omega` [rad/s] has the powers."""
        powers, which = np.unique(self.power, return_inverse=True)
        coefficient = self.coefficient * ((1j * omega) ** powers[:, None])[which]
        return self._replace(power=0 * self.power, coefficient=coefficient).merged()

    def merged(self) -> "Terms":
        """Return the same sums in order, with like terms added together and those that vanish left out."""
        first, like = distinct_rows(self.case, self.power, *self.probes)
        adding = scipy.sparse.csr_array((np.ones(len(like)), (like, np.arange(len(like)))), (len(first), len(like)))
        total = adding @ self.coefficient
        first = first[is_kept := total.any(axis=1)]
        return Terms(self.case[first], self.probes.select(first), self.power[first], total[is_kept])

    def placed(self, case: IntArray, x: FloatArray) -> tuple[IntArray, IntArray, ProbeTable]:
        """List the terms of points at `x` [m] that have these cases: the point's index, the term's, and its probe."""
        point, term = matches(self.case, case)
        probes = self.probes.select(term)
        return point, term, probes._replace(x=probes.x + x[point])

    @classmethod
    def joined(cls, parts: Sequence["Terms"]) -> "Terms":
        """Return the terms of all the `parts`, one after another."""
        case, probes, power, coefficient = zip(*parts, strict=True)
        return cls(np.concatenate(case), ProbeTable.joined(probes), np.concatenate(power), np.concatenate(coefficient))


class Reading(dict[tuple[int, int, int, int], Values]):
    """A quantity at some places, as a sum of fields that are interpolated there.

    A key is the field and the number of its derivatives along x, z and time. A value is its coefficient, which is a
    number or has the shape (places, 1) or (places, frequencies).
    """

    def __add__(self, other: "Reading") -> "Reading":
        return Reading(self | {key: self[key] + value if key in self else value for key, value in other.items()})

    def __sub__(self, other: "Reading") -> "Reading":
        return self + Reading({key: -value for key, value in other.items()})

    def __mul__(self, factor: Values) -> "Reading":
        return Reading({key: value * factor for key, value in self.items()} if self and np.any(factor) else {})

    def differentiated(self, x: int = 0, z: int = 0, t: int = 0) -> "Reading":
        """Differentiate the sum this many times along `x`, `z` and the time `t`, where -1 is an integral."""
        return Reading({(key[0], key[1] + x, key[2] + z, key[3] + t): value for key, value in self.items()})

    def unless(self, mask: BoolArray, other: Callable[[], "Reading"]) -> "Reading":
        """Return this sum, but at the places in `mask` (places, 1) the one that `other` returns."""
        return self if not mask.any() else other() if mask.all() else self * ~mask + other() * mask


class _MixedHookeLaw(NamedTuple):
    """Hooke's law at some places, partly inverted so that its inputs are continuous across an interface.

    `law` (3, 3, places, 1 or frequencies) takes exx, szz and sxz to sxx, ezz and the shear strain. Its x axis lies
    along the unit vector `direction`, given as x + iz. That, the `density` and `is_fluid` are (places, 1).
    """

    law: Array
    direction: ComplexArray
    density: FloatArray
    is_fluid: BoolArray

    @classmethod
    def of(cls, rock: Rock, media: IntArray, direction: ComplexArray, frequency: ComplexArray) -> "_MixedHookeLaw":
        """Return the law of the rock's numbered `media` at each `frequency` [Hz], in axes along each `direction`."""
        first, which = distinct_rows(media, direction.real, direction.imag)
        numbers, rows = np.unique(media[first], return_inverse=True)
        stiffness, tilt = rock.stiffness_of(numbers, frequency)
        density, is_fluid = np.asarray(stiffness.density)[rows], ~stiffness.c55[rows].any(axis=1, keepdims=True)
        turn = tilt[rows] + np.angle(direction[first, None], deg=True) * ~is_fluid
        c = np.moveaxis(voigt(select_media(stiffness, rows), rock.source.is_sh, turn), (-2, -1), (0, 1))
        if rock.source.is_sh:  # As P-SV in which nothing happens along z.
            c = np.insert(np.insert(c, 1, 0, axis=0), 1, 0, axis=1)
            c[1, 1] = 1
        c[2, 2] += is_fluid
        adjugate, determinant = np.array([[c[2, 2], -c[1, 2]], [-c[1, 2], c[1, 1]]]), c[1, 1] * c[2, 2] - c[1, 2] ** 2
        ratio, compliance = (adjugate * c[0, 1:]).sum(axis=1) / determinant, adjugate / determinant
        law = np.array(
            [
                [c[0, 0] - (c[0, 1:] * ratio).sum(axis=0), *ratio],
                [-ratio[0], *compliance[0]],
                [-ratio[1], *compliance[1]],
            ]
        )
        return cls(law, direction[first, None], density, is_fluid).select(which)

    def select(self, places: IntArray) -> "_MixedHookeLaw":
        """Return the law at the `places` with these indices."""
        return _MixedHookeLaw(
            self.law[:, :, places], self.direction[places], self.density[places], self.is_fluid[places]
        )


@dataclass(frozen=True)
class _PointFields:
    """The readings of vx, vz, sxz and szz at some places, in the rotated axes of the `medium` at each.

    For SH waves, `vx` and `sxz` stand for vy and syz, and the other two are empty.
    """

    medium: _MixedHookeLaw
    is_sh: bool
    vx: Reading
    vz: Reading
    sxz: Reading
    szz: Reading

    @classmethod
    def smooth(cls, medium: _MixedHookeLaw, is_sh: bool) -> "_PointFields":
        """Return the fields as they are interpolated at places in this `medium`, ignoring interfaces."""
        vx, vz, sxz, szz, sxx = (Reading({(field, 0, 0, 0): 1.0}) for field in (VX, VZ, SXZ, SZZ, SXX))
        cos, sin = medium.direction.real, medium.direction.imag
        if is_sh:
            vz, sxz, szz = Reading(), sxz * cos - sxx * sin, Reading()
        elif sin.any():
            vx, vz = vx * cos + vz * sin, vz * cos - vx * sin
            sxz, szz = (
                (szz - sxx) * (sin * cos) + sxz * (cos**2 - sin**2),
                sxx * sin**2 + szz * cos**2 - sxz * (2 * sin * cos),
            )
        return cls(medium, is_sh, vx, vz, sxz, szz).with_fluid_slip()

    def with_fluid_slip(self) -> "_PointFields":
        """Adapt the fields to a fluid, at the places that are in one: sxz = 0, and vx from the pressure gradient.

        Beside a sea floor the interpolated vx is the solid's, whereas the pressure is continuous.
        """
        is_fluid, density = self.medium.is_fluid, self.medium.density
        vx = self.vx.unless(is_fluid, lambda: self.d_dx(self.szz).differentiated(t=-1) * (1 / density))
        return replace(self, vx=vx, sxz=self.sxz.unless(is_fluid, Reading))

    def d_dx(self, reading: Reading) -> Reading:
        """Differentiate a `reading` along each place's own x axis, which follows the dip of the nearby interfaces."""
        direction, along_x = self.medium.direction, reading.differentiated(x=1)
        return (
            along_x * direction.real + reading.differentiated(z=1) * direction.imag if direction.imag.any() else along_x
        )

    def rate(self, which: int) -> Reading:
        """Return the time derivative of sxx, ezz or the shear strain (`which` is 0, 1 or 2), by Hooke's law."""
        by_exx, by_szz, by_sxz = self.medium.law[which]
        return self.d_dx(self.vx) * by_exx + (self.szz * by_szz + self.sxz * by_sxz).differentiated(t=1)

    def sxx(self) -> Reading:
        """Return the normal stress sxx, which jumps at an interface and so comes from the continuous fields."""
        return self.szz.unless(~self.medium.is_fluid, lambda: self.rate(_SXX).differentiated(t=-1))

    def z_derivatives(self) -> list[Reading]:
        """Return the z derivatives of vx, vz, sxz and szz, from the equations of motion and Hooke's law.

        Those of vx and sxz are left out in a fluid.
        """
        is_solid, density = ~self.medium.is_fluid, self.medium.density
        vx = Reading().unless(is_solid, lambda: self.rate(_SHEAR) - self.d_dx(self.vz))
        sxz = Reading().unless(is_solid, lambda: self.vx.differentiated(t=1) * density - self.d_dx(self.sxx()))
        if self.is_sh:
            return [vx, Reading(), sxz, Reading()]
        return [vx, self.rate(_EZZ), sxz, self.vz.differentiated(t=1) * density - self.d_dx(self.sxz)]

    def velocity(self, along: complex) -> Reading:
        """Return the particle velocity's dot product with the vector `along`, x + iz. For SH its real part is y."""
        turned = np.asarray(along if self.is_sh else along / self.medium.direction)
        return self.vx * turned.real + self.vz * turned.imag

    def component(self, name: str) -> Reading:
        """Return a receiver's component, which is the pressure, a particle velocity or a displacement."""
        if name == "pressure":
            return (self.sxx() + self.szz) * -0.5
        return self.velocity(1j if name in ("vz", "uz") else 1).differentiated(t=-1 if name.startswith("u") else 0)

    def power(self, source: Source) -> Reading:
        """Return the power that a point `source` of unit spectrum puts into a wave, which is also what it drives."""
        fx, fy, fz = source.force
        if fx or fy or fz:
            return self.velocity(complex(fx + fy, fz))
        mxx, mzz, mxz = source.moment
        mean, rest = (mxx + mzz) / 2, complex((mxx - mzz) / 2, mxz) / self.medium.direction**2
        normal = self.d_dx(self.vx) * (mean + rest.real) + self.rate(_EZZ) * (mean - rest.real)
        return (normal + self.rate(_SHEAR) * rest.imag).differentiated(t=-1)


class Readings:
    """Expresses sources or receivers at (`x`, `z`) [m] as sums of interpolated fields, in SI units.

    Each point is read in axes rotated by its `dip` [rad]. Those with the same `case` share their formulas. Two
    frequencies, `sample_omega` [rad/s], are enough to tell which media are alike and which probes a formula needs.
    """

    def __init__(self, rock: Rock, layout: GridLayout, x: FloatArray, z: FloatArray, dip: FloatArray) -> None:
        self._rock, self._kernel = rock, point_kernel(layout)
        self.sample_omega = 2 * np.pi * rock.pulse.mean_frequency * np.array([0.5, 2.0 + 0j])
        found = Surroundings.of(rock, layout, x, z, dip)
        c, tilt = rock.stiffness_of(found.media, self.sample_omega / (2 * np.pi))
        values = np.hstack([*c, tilt]).T
        self.is_lossy = np.iscomplexobj(values)
        self._lossless: dict[tuple[str, ...], list[Terms]] = {}  # Such formulas are small, and hold at any frequency.
        self._cases, self.case = found.distinct(distinct_rows(*values.real, *values.imag)[1])

    def of_components(self, components: Sequence[str], omega: ComplexArray, points: slice) -> list[Terms]:
        """Return the formulas at `omega` [rad/s] for the `components`, such as "vz", of some of the `points`."""
        quantities = [partial(_PointFields.component, name=name) for name in components]
        if self.is_lossy:
            return self._terms(quantities, omega, points)
        if (key := tuple(components)) not in self._lossless:
            self._lossless[key] = self._terms(quantities, omega, slice(None))
        return self._lossless[key]

    def of_source(self, source: Source, omega: ComplexArray) -> Terms:
        """Return the fields that a point `source` of unit spectrum drives, with their weights at `omega` [rad/s]."""
        return self._terms([partial(_PointFields.power, source=source)], omega, slice(None))[0].folded(omega)

    def _terms(
        self, quantities: Sequence[Callable[[_PointFields], Reading]], omega: ComplexArray, points: slice
    ) -> list[Terms]:
        """Return the formulas for some `quantities`, each of which is a linear function of the fields at a point."""
        parts: list[list[Terms]] = [[] for _ in quantities]
        size = max(_VALUES_AT_ONCE // (len(omega) if self.is_lossy else 1), 1)
        for cases in self._cases.batches(np.unique(self.case[points]), size):
            fields = self._fields(self._cases.select(cases), omega / (2 * np.pi))
            for quantity, own in zip(quantities, parts, strict=True):
                listed = [self._listed(quantity(each), cases[point], at, omega) for each, point, at in fields]
                own.append(Terms.joined(listed).merged())
        return [Terms.joined(own) for own in parts]

    def _fields(self, near: Surroundings, frequency: ComplexArray) -> list[tuple[_PointFields, IntArray, ComplexArray]]:
        """Return the parts of the fields at some points: as they are interpolated, and what that loses at each kink.

        Each part comes with the point that each of its places belongs to, and with that place, as in `Kinks.foot`.
        """
        kinks, is_sh = near.kinks, self._rock.source.is_sh
        own = _MixedHookeLaw.of(self._rock, near.medium, near.direction, frequency)
        smooth = _PointFields.smooth(own, is_sh), np.arange(len(near.z)), 1j * near.z
        if not len(kinks.point):
            return [smooth]
        sides = [
            _MixedHookeLaw.of(self._rock, media, near.direction[kinks.point], frequency)
            for media in (kinks.above, kinks.below)
        ]
        deficit = (near.cell[kinks.point] * self._kernel.ramp_deficit(kinks.distance))[:, None]
        slopes = zip(*(_PointFields.smooth(side, is_sh).z_derivatives() for side in sides), strict=True)
        vx, *others = ((below - above) * deficit for above, below in slopes)
        vx = vx.unless(sides[0].is_fluid | sides[1].is_fluid, Reading)
        lost = _PointFields(own.select(kinks.point), is_sh, vx, *others).with_fluid_slip()
        return [smooth, (lost, kinks.point, kinks.foot)]

    def _listed(self, reading: Reading, case: IntArray, place: ComplexArray, omega: ComplexArray) -> Terms:
        """Return a term for each field of a `reading` at each `place`, which belongs to the formula for a `case`."""
        field, order, down, power = np.array(list(reading), int).reshape(-1, 4).repeat(len(case), axis=0).T
        width = len(omega) if self.is_lossy else 1
        coefficient = np.empty((len(reading), len(case), width), complex if self.is_lossy else float)
        for row, (key, value) in zip(coefficient, reading.items(), strict=True):
            row[:] = value * (1j * omega) ** key[3] if self.is_lossy else value
        case, place = np.tile(case, len(reading)), np.tile(place, len(reading))
        probes = ProbeTable(field, order, down, place.real, place.imag)
        return Terms(case, probes, power * (not self.is_lossy), coefficient.reshape(-1, width))
