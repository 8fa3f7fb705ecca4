"""The error laws of a staggered grid's rows: what interfaces, a free surface and sea floors add to the misfit.

Each cause is a constant of `constants.ROWS` times a power of the phase k dz, and they add as a root sum of squares.
With g the step in the logarithm of a modulus or the density, r = tanh g about what that reflects, and R the radians of
a guided wave's path:

    reflections        r (k dz)^4          the filter that band-limits interfaces
    interfaces         r g (k dz)^3        its mixing of two rocks; k is for the softer modulus and higher density
    thin_beds          r g (k dz)^2        where the filters of a bed's two walls overlap
    bed_strains        g (k dz)^2          the kinks in the field at a thin bed's walls, in a strain at a point there
    guided_waves       g R (k dz)^2        along an interface, or with m for g trapped between two
    trapped_waves      m^2 R (k dz)^2      trapped by a strong contrast; m = 4 sinh^2(g / 2), as the filter's
                                           ripple leaves some of the stiffer modulus in the softer rock
    trapped_on_slopes  m^2 R k dz s^4      the same at a dip a, whose coupling of strains fades near Nyquist; s = sin 2a
    surface            (k dz)^4            a free surface's closure
    rayleigh_waves     R (k dz)^6          the phase of a Rayleigh wave along that closure
    surface_beds       g R (k dz)^2        that wave, along an interface among the rows that are not filtered
    closure            (k dz)^4            a sea floor's closure
    closure_reading    (k dz)^2            the same, where the slip along it is both driven and read
    closure_beds       g k dz              an interface so near a boundary that it is averaged and not filtered
    closure_points     g (k dz)^2          the same among its uneven rows, read by a point
    sea_floor          (k dz)^2            a sea floor that is averaged, and met again and again by trapped sound
    sea_floor_points   (k dz)^2            the same, read by a point
    scholte_waves      R (k dz)^2          a Scholte wave along an averaged sea floor
    scholte_beds       g R (k dz)^2        a Scholte wave along a bed beside any sea floor

A k is that of the slowest wave there, at the frequency that stands for the spectrum under its power. The constants are
fitted so that a law is seldom exceeded, so the usual error is about a third of it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.earth.model import bodies_of
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import ROWS
from wavesim.solvers.error_budget import MOST_NEPERS
from wavesim.solvers.staggered.closure import CLOSURE_ROWS
from wavesim.solvers.staggered.design.sea_floor import (
    SeaFloor,
    Treatment,
    guided_radians,
    sea_floors,
    surface_wavenumber,
)
from wavesim.solvers.staggered.interface_filter import FILTER, FILTERED_DEPTH
from wavesim.solvers.staggered.points import POINT
from wavesim.solvers.timedomain.record_strength import echo_strength, reads_strain, reflection_strengths
from wavesim.survey.source import is_explosive

Floors = Mapping[SeaFloor, Treatment]
_MOST_RECEIVERS = 32  # a sample of this size stands for all the receivers
_MOST_OUTCROPS = 4
_norm = np.linalg.norm


class RowErrors:
    """Predicts the misfit that a shot's interfaces, free surface and sea floors cause at a given row spacing dz.

    The arrays have a value for each interface, in the vertical column that `setup` names. A body or an outcrop may lie
    far from there, so the column through each is judged too. So are some `sections` across steep contacts, where the
    grid's columns do what its rows do for level contacts. Each section has been rotated level from its `dip` [rad].
    """

    def __init__(self, setup: ShotSetup, sections: Iterable[tuple[ShotSetup, float]] = (), dip: float = 0.0) -> None:
        source, layered = setup.run.source, setup.rock.layered
        self.setup, self._depths = setup, setup.column_depths
        self._others = [RowErrors(replace(setup, column=x)) for x in _other_columns(setup)]
        self._sections = [RowErrors(section, dip=angle) for section, angle in sections]
        self._is_fluid_solid = np.diff(layered.is_fluid())
        self._steps = np.abs(setup.rock.log_contrasts()).max(axis=1)
        self._echoes = reflection_strengths(setup)
        # The errors of many beds add up no faster than their echoes do.
        self._record = echo_strength(setup) * max(1.0, float(_norm(self._echoes)))
        self._omega = {power: 2 * np.pi * setup.pulse.frequency_for_errors(power) for power in (1, 2, 3, 4)}
        thicknesses = np.diff(self._depths, prepend=0 if setup.rock.has_free_top else -np.inf, append=np.inf)
        self._beds = np.minimum(thicknesses[1:], thicknesses[:-1]).clip(min=0)  # An interface may be above the surface.
        some = slice(None, None, 1 + len(setup.x) // _MOST_RECEIVERS)
        elements = setup.geometry.elements
        self._to_source = np.abs(setup.rock.interface_depths(elements.x) - elements.z).min(axis=1)
        self._to_receivers = np.abs(setup.rock.interface_depths(setup.x[some]) - setup.z[some])
        is_strain = reads_strain(setup)
        self._strains = is_strain[len(setup.x) :].any(), is_strain[: len(setup.x)][some]
        beside = (source.x if setup.column is None else setup.column) + setup.wavelength * np.array([-0.5, 0.5])
        dips = dip + np.arctan2(np.diff(setup.rock.interface_depths(beside))[:, 0], setup.wavelength)
        self._slopes = np.sin(2 * dips).round(12) ** 4
        # An explosion's shear waves come from conversion, which has one leg as P.
        is_converted = is_explosive(source) and all(
            each.stiffness(1.0).is_isotropic for each in set(setup.source_media)
        )
        self._shear = 1 / setup.rock.slowest
        self._scattered = (self._shear + 1 / setup.rock.fastest) / 2 if is_converted else self._shear

    def total(self, dz: float, floors: Floors, stretched: FloatArray | None = None) -> float:
        """Predict the traces' relative misfit from interfaces and boundaries on grid rows `dz` [m] apart.

        It is the root sum of squares of all causes, and is seldom exceeded. `floors` says how each sea floor is
        treated. `stretched` is the spacing [m] at each interface, if the rows grow further apart with depth.
        """
        return float(_norm(list(self.by_cause(dz, floors, stretched).values())))

    def by_cause(self, dz: float, floors: Floors, stretched: FloatArray | None = None) -> dict[str, float]:
        """Predict the traces' relative misfit on grid rows `dz` [m] apart, by cause: "thin_beds", "surface" and so on.

        `floors` says how each sea floor is treated. `stretched` is the spacing [m] at each interface, if the rows grow
        further apart with depth.
        """
        return {cause: getattr(ROWS, cause) * size for cause, size in self.sizes(dz, floors, stretched).items()}

    def sizes(self, dz: float, floors: Floors, stretched: FloatArray | None = None) -> dict[str, float]:
        """Predict the trace errors of interfaces and boundaries on grid rows `dz` [m] apart, by cause and uncalibrated.

        Each value times its calibrated constant is a relative misfit, and is the worst over several profiles through
        the model. `floors` says how the grid represents each sea floor. `stretched` is the row spacing [m] at each
        interface, if the rows grow further apart with depth.
        """
        found = self._surface_laws(dz) if self.setup.rock.has_free_top else {}
        if len(self._depths):
            found |= self._interface_laws(dz if stretched is None else stretched, floors)
            found |= self._closure_bed_laws(dz, floors)
        for floor, treatment in floors.items():
            for cause, size in self._floor_laws(dz, floor, treatment).items():
                found[cause] = np.hypot(found.get(cause, 0.0), size)
        others = [each.sizes(dz, floors, stretched) for each in self._others]
        every = [found, *others, *(each.sizes(dz, {}) for each in self._sections)]
        return {cause: max(float(each.get(cause, 0.0)) for each in every) for part in every for cause in part}

    def aliasing_limit(self, frequency: float) -> float:
        """Return the largest row spacing dz [m] at which interfaces on the grid still reflect this `frequency` [Hz].

        A wave of wavenumber k is reflected by the model's variation at 2 k, so the anti-alias filter that is applied to
        the interfaces must pass 2 k.
        """
        per_slowness = FILTER.cutoff / (4 * frequency)
        limit = per_slowness / self._rms_beside(self._scattered, per_slowness / self._scattered.max()).max()
        return min([limit, *(each.aliasing_limit(frequency) for each in self._others)])

    def _surface_laws(self, dz: float) -> dict[str, Values]:
        """Predict the trace errors, by cause, of the free surface and its Rayleigh waves on grid rows `dz` [m] apart.

        Each value must still be multiplied by its calibrated constant to give a relative misfit.
        """
        phase = surface_wavenumber(self.setup.rock) * dz
        return {
            "surface": phase**4,
            "rayleigh_waves": self.setup.rock.has_rayleigh_waves * self._radians[0] * phase**6,
        }

    def _on_closure(self, depth: float, dz: float) -> float:
        """Return a weight from 0 to 1 for how close both the source and a receiver come to a sea floor at `depth` [m].

        It is 1 if a source and a receiver both lie at that depth, and fades over a few grid rows, which are `dz` [m]
        apart. It scales the predicted error of interpolating among the rows that have one-sided differences.
        """
        rows = np.array([np.abs(z - depth).min() for z in (self.setup.geometry.elements.z, self.setup.z)]) / dz
        return float(np.prod(1 / np.hypot(1, rows / CLOSURE_ROWS)))

    def _interface_laws(self, dz: Values, floors: Floors) -> dict[str, Values]:
        """Predict the trace errors, by cause, from averaging interfaces and thin beds onto grid rows `dz` [m] apart.

        Each value must still be multiplied by its calibrated constant to give a relative misfit. `floors` says how the
        grid treats each sea floor.
        """
        closed = [floor.index for floor, treatment in floors.items() if treatment is Treatment.CLOSED]
        is_averaged = ~np.isin(np.arange(len(self._depths)), closed)
        shear = self._rms_beside(self._shear, dz)
        scattered = self._rms_beside(self._scattered, dz)
        phase, shear_phase = self._omega[2] * dz * scattered, self._omega[2] * dz * shear
        steps, cells = self._steps * is_averaged, np.minimum(self._beds / dz, 1)
        reflected = np.where(self._is_fluid_solid, 1, np.tanh(self._steps)) * steps / self._record
        overlap = np.exp(-2 * self._beds / (FILTER.half_width * dz))
        points, strains = self._nearness(2 * dz), self._nearness(dz / 2, *self._strains)
        # A guided wave that is evanescent from the interface must be driven and read through its tail.
        decay = self._omega[1] * shear / 2
        tails = np.sqrt(np.exp(-decay * self._to_source) * _rms(np.exp(-decay[:, None] * self._to_receivers)))
        guided = reflected * tails * _max_beside(self._radians) * cells * shear_phase**2
        ratios = 4 * np.sinh(steps / 2) ** 2
        trapped = ratios * self._trapped_radians * cells * shear_phase**2
        guided += trapped / 10
        return {
            "reflections": _norm(is_averaged * self._echoes * (self._omega[4] * dz * scattered) ** 4) / self._record,
            "interfaces": _norm(self._echoes * steps * (self._omega[3] * dz * self._mixed_slowness) ** 3)
            / self._record,
            "thin_beds": _norm(reflected * overlap * np.sqrt(cells) * phase**2),
            "bed_strains": _norm(~self._is_fluid_solid * steps * cells * strains * overlap * shear_phase**2)
            / self._record,
            "guided_waves": _norm(guided),
            "trapped_waves": _norm(ratios * trapped),
            "trapped_on_slopes": _norm(self._slopes * ratios**2 * self._trapped_radians * cells * shear_phase),
            "surface_beds": _norm(guided * self.setup.rock.has_free_top * (self._depths < FILTERED_DEPTH * dz)),
            "sea_floor_points": _norm(is_averaged * self._is_fluid_solid * points * shear_phase**2),
        }

    def _closure_bed_laws(self, dz: float, floors: Floors) -> dict[str, Values]:
        """Predict the trace errors, by cause, of beds near a free surface or sea floor, on grid rows `dz` [m] apart.

        Each value must still be multiplied by its calibrated constant to give a relative misfit.
        """
        if not (walls := [*(floor.depth for floor in floors), *([0.0] if self.setup.rock.has_free_top else [])]):
            return {}
        phase, shear_phase = (
            self._omega[2] * dz * self._rms_beside(each, dz) for each in (self._scattered, self._shear)
        )
        rows = np.abs(self._depths[:, None] - walls).min(axis=1) / dz
        steps = self._bed_steps(dz) * ~self._is_fluid_solid
        read = self._nearness(FILTER.half_width * dz)
        return {
            "closure_beds": _norm(steps * (rows < FILTERED_DEPTH) * phase),
            "closure_points": _norm(steps * np.exp(-rows / (CLOSURE_ROWS - 1)) * read * shear_phase**2),
        }

    def _floor_laws(self, dz: float, floor: SeaFloor, treatment: Treatment) -> dict[str, Values]:
        """Predict the trace errors, by cause, of one sea `floor` and its Scholte wave on grid rows `dz` [m] apart.

        Each value must still be multiplied by its calibrated constant to give a relative misfit. `treatment` says
        whether the floor has one-sided differences or is averaged.
        """
        phase, rows = floor.wavenumber * dz, np.abs(self._depths - floor.depth) / dz
        steps = self._bed_steps(dz) * (rows > 0) * (rows < FILTERED_DEPTH)
        felt = (steps * np.exp(-rows / (CLOSURE_ROWS + 1)))[steps > 0] @ np.exp(-np.outer(rows[steps > 0], phase) / 2)
        along = floor.strength * floor.radians * phase**2
        found: dict[str, Values] = {"scholte_beds": _norm(felt * along)}
        if treatment is Treatment.CLOSED:
            # Sound from distant points needs no finer grid here than at any other interface.
            wavenumber, heights = floor.closure_wavenumber, floor.heights
            found["closure"] = (wavenumber * dz) ** 4 * np.exp(-max(heights.min(), 0) * wavenumber / 5)
            if 0 < (nearest := heights[:-1].min()) < (POINT.half_width + CLOSURE_ROWS) * dz:
                # The receivers' stencils reach down to where the Scholte wave is far stronger than in their record.
                nepers = wavenumber * (nearest - abs(heights[-1]))
                found["closure"] *= np.exp(np.clip(nepers, 0, 2 * MOST_NEPERS))
            drives_slip = 1 if self.setup.run.source.force[0] else 2 / 3
            found["closure_reading"] = drives_slip * self._on_closure(floor.depth, dz) * (wavenumber * dz) ** 2
            found["rayleigh_waves"] = _norm(floor.strength * floor.radians * (floor.steepness * phase) ** 6)
        else:
            sound = self._omega[2] * dz * self._rms_beside(self._scattered, dz)[floor.index]
            found["sea_floor"] = floor.traps_sound * sound**2
            found["scholte_waves"] = _norm(along) * (4 if treatment is Treatment.OFF_ROW else 1)
        return found

    def _bed_steps(self, dz: float) -> FloatArray:
        """Return each interface's jump in log modulus or density, as grid rows `dz` [m] apart see it after averaging.

        The jump is reduced in proportion beside a bed that is thinner than `dz` / 4.
        """
        return self._steps * np.minimum(4 * self._beds / dz, 1)

    def _nearness(self, reach: Values, of_source: Values = 1, of_receivers: Values = 1) -> FloatArray:
        """Return, for each interface, a weight on its predicted error that grows as the source and receivers near it.

        A point at a vertical distance d [m] from the interface scores 1 / (1 + (d / `reach`)^2). The weight is the
        source's score times `of_source`, plus the rms over the receivers of their scores times `of_receivers`.
        """
        source, receivers = (1 / (1 + (each / reach) ** 2) for each in (self._to_source, self._to_receivers.T))
        return of_source * source + _rms(of_receivers * receivers.T)

    def _rms_beside(self, slowness: FloatArray, dz: Values) -> FloatArray:
        """Return, for each interface, the rms slowness [s/m] just above it or just below it, whichever is higher.

        `slowness` has a value for each layer. The rms is taken over two grid rows of `dz` [m], so that a very thin bed
        counts for little in the predicted error.
        """
        above, at, below = self.setup.integral(slowness**2, self._depths + 2 * dz * np.arange(-1, 2)[:, None])
        return np.sqrt(np.maximum(at - above, below - at) / (2 * dz))

    @cached_property
    def _mixed_slowness(self) -> FloatArray:
        """The worst-case slowness [s/m] of the averaged medium at each interface, for predicting the grid's error.

        It combines the higher density of the two layers with the softer modulus.
        """
        density = np.array([medium.density for medium in self.setup.rock.stiffnesses])
        return np.sqrt(_max_beside(density) * _max_beside(self._scattered**2 / density))

    @cached_property
    def _radians(self) -> FloatArray:
        """The phase [rad] that a guided wave in each layer accumulates along its path, which magnifies grid errors.

        It is taken at the wavelet's mean frequency.
        """
        omega = 2 * np.pi * self.setup.pulse.mean_frequency
        layers = zip(self.setup.rock.stiffnesses, self.setup.rock.slowest, strict=True)
        return np.array([guided_radians(self.setup, medium, speed, omega) for medium, speed in layers])

    @cached_property
    def _trapped_radians(self) -> FloatArray:
        """For each interface, the phase [rad] that waves trapped in a slow layer beside it accumulate over the record.

        The grid's error in those waves grows with this phase. A layer traps waves if there is faster rock somewhere
        below it, and faster rock or a free surface above. The phase is weighted by how strongly the waves are trapped,
        excited and recorded, and the larger value of the interface's two layers is taken.
        """
        setup, slowness = self.setup, self._shear
        above = np.minimum.accumulate(np.append(0 if setup.rock.has_free_top else np.inf, slowness[:-1]))
        below = np.minimum.accumulate(np.append(slowness[1:], np.inf)[::-1])[::-1]
        decay = np.sqrt(np.maximum(slowness**2 - np.maximum(above, below) ** 2, 0))
        receivers = np.median(setup.z - setup.rock.interface_depths(setup.x)[0]) + self._depths[0]
        tops, bases = np.append(-np.inf, self._depths), np.append(self._depths, np.inf)
        outside = sum(
            np.maximum(np.maximum(tops - np.max(z), np.min(z) - bases), 0)
            for z in (setup.geometry.elements.z, receivers)
        )
        # Trapped waves may ring for the whole record, however short the spread: their group velocity can be near zero.
        omega = 2 * np.pi * setup.pulse.mean_frequency
        ringing = np.array([guided_radians(setup, medium, 1e-9, omega) for medium in setup.rock.stiffnesses])
        reached = np.exp(-np.pi * setup.pulse.mean_frequency * decay * outside)
        if setup.rock.stiffnesses[setup.source_layer].is_fluid and (floors := sea_floors(setup)):
            # Sound drives slow shear waves under a sea floor about as it drives the Scholte wave.
            driven = min(max(float(_norm(floor.strength)) for floor in floors), 1)
            reached = reached * np.where(setup.rock.layered.is_fluid(), 1, driven)
        return _max_beside(ringing * reached * decay / np.maximum(slowness, 1e-30))


def _other_columns(setup: ShotSetup) -> list[float]:
    """Return the x [m] of the vertical profiles, besides that under the source, at which to predict the grid's error.

    One passes through a body (inclusion) of each material, and up to four more lie where the strongest interfaces crop
    out at a free surface. The list is empty if `setup` is itself for such a profile (its `column` is set).
    """
    if setup.column is not None:
        return []
    columns = list({medium: outline.inner_point[0] for outline, medium in bodies_of(setup.run.model)}.values())
    if not setup.rock.has_free_top or setup.rock.layered.is_flat:
        return columns
    wavelength, (x, _) = float(setup.rock.slowest.min()) / setup.pulse.mean_frequency, setup.geometry.points
    outcrops, steps = [], np.abs(setup.rock.log_contrasts()).max(axis=1)
    for interface, step in zip(setup.rock.layered.interfaces, steps, strict=True):
        part = interface.between(x.min() - wavelength, x.max() + wavelength)
        if part.z.min() <= 0:
            over = part.z - wavelength / 20  # about the second row
            for at in np.flatnonzero(over[:-1] * over[1:] < 0):
                outcrops.append((step, part.x[at] + np.diff(part.x)[at] * over[at] / (over[at] - over[at + 1])))
    return columns + [float(place) for _, place in sorted(outcrops, reverse=True)[:_MOST_OUTCROPS]]


def scattering_error(setup: ShotSetup, step: Values, slowness: Values, cell: float, dz: Values) -> FloatArray:
    """Predict the relative misfit in waves that a gridded model's cells scatter, on solver rows `dz` [m] apart.

    The cells are `cell` [m] thick, and differ by `step` in the logarithm of a modulus or the density. `slowness` [s/m]
    is the mean of the incident and the scattered wave's, for the shortest such pair. The prediction adds the errors of
    reflections, strong contrasts and thin beds, for a record that holds no other echo.
    """
    phases = [(2 * np.pi * setup.pulse.frequency_for_errors(power) * dz * slowness) ** power for power in (4, 3, 2)]
    thin = np.exp(-2 * cell / (FILTER.half_width * dz))
    factors = ROWS.reflections, step * ROWS.interfaces, thin * step * ROWS.thin_beds
    return _norm([factor * phase for factor, phase in zip(factors, phases, strict=True)], axis=0)


def _max_beside(values: FloatArray) -> FloatArray:
    """Return the larger of each two successive `values`, turning one value per layer into one per interface."""
    return np.maximum(values[1:], values[:-1])


def _rms(values: FloatArray) -> FloatArray:
    """Return the root mean square of each row of `values`."""
    return np.sqrt(np.mean(values**2, axis=1))
