"""One leapfrog step of the velocity-stress equations on a staggered grid, for a column of cells.

staggered/sampled_model.py has the differential equations and staggered/grid.py the places of the fields. Velocities
are known at whole time steps n and stresses at half steps. Stresses are held over density times speed, the units of the
model, and a difference is scaled by the Courant number. Along x, and likewise along z (down), with weights w_p:

    Dx f(x) = (speed dt / dx) sum over p = 1 .. order / 2 of w_p [f(x + (p - 1/2) dx) - f(x - (p - 1/2) dx)]

All fields are zero beyond the grid. A step has up to three parts.

1. Stresses, from n - 1/2 to n + 1/2 (`_stresses`), with one set of memory variables m for each relaxation mechanism:

       exx = Dx vx,   ezz = Dz vz,   shear = Dz vx + Dx vz
       sxx += c11 exx + c13 ezz - sum of m_xx      then   m_xx = decay m_xx + d11 exx + d13 ezz
       szz += c13 exx + c33 ezz - sum of m_zz      then   m_zz = decay m_zz + d13 exx + d33 ezz
       sxz += c55 shear         - sum of m_xz      then   m_xz = decay m_xz + d55 shear

   Here c, d and decay are the coefficients of the trapezoid rule, which stepper.py derives. The bulk mechanism has one
   memory variable, which exx + ezz drives and both normal stresses share.

2. In TTI rock, the terms 15 and 35 (`_keep_for_coupling`, `couple`). They join nodes that lie half a cell apart along
   both axes, so M interpolates from one kind to the other. Each mechanism has one more memory variable, m_c:

       g = M(root55 shear)
       sxx += c15 g,   szz += c35 g,   m_xx += d15 g,   m_zz += d35 g
       sxz += root55 M(c15 exx + c35 ezz - sum of m_c)      then   m_c = decay m_c + d15 exx + d35 ezz

3. Velocities, from n to n + 1 (`_velocities`):

       vx += bx (Dx sxx + Dz sxz),   vz += bz (Dx sxz + Dz szz)

SH waves obey the same equations without vz and szz. In a fluid, sxz is zero and sxx = szz, so the acoustic loops
(`_pressure`, `_fluid_velocities`) take half the differences. They serve the rows of fluid from the grid's top down.

Everything else enters through the differences (`_derivative_x`, `_derivative_z`). In an absorbing layer along x, with T
an eighth of the staggered third difference, Z the impedance, and v the velocity at step n that the stress s drives:

    Dx v becomes stretch Dx v
    Dx s becomes stretch [Dx s + (speed dt / dx) T(strength Z T v)]

and likewise along z. Before that stretch, Dz gains the patches of any free surface or fluid-solid interface, and the
source: a force joins the difference of a stress, and a strain rate that of a velocity. Only the strain rate exx joins
Dx, and it takes the slot of sxx, which has no Dz.

Where the rows are h times the usual height, the stretch along z has a factor 1 / h in every row. Part 2 then takes the
shear stress as M(h ...) / h, which conserves the energy of such cells.

The grid is stored as columns of LANES cells' width, and a row of a column is one vector. `c` counts columns and `j`
rows. Only the order and the precision are compiled in. The commonest kinds of rock and of row have loops of their own,
and elsewhere what a model does not use is skipped by branches that the processor always predicts.
"""

from typing import Any, NamedTuple

from numpy import uintp  # unsigned indices spare the check for negative ones

from wavesim.arrays import Array
from wavesim.jit import simd
from wavesim.jit.compiling import inlined, subroutine
from wavesim.jit.references import referenced
from wavesim.jit.simd import difference_across, difference_down, load, store
from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ
from wavesim.solvers.staggered.sampled_model import (
    BULK,
    BULK_RATE,
    BX,
    BZ,
    C11,
    C13,
    C15,
    C33,
    C35,
    C55,
    D11,
    D13,
    D33,
    D55,
    NORMAL_RATE,
    PSV_COUPLING_TERMS,
    PSV_ELASTIC_SLOTS,
    PSV_MECHANISM_SLOTS,
    PSV_MEMORY_SLOTS,
    R_XX,
    R_XZ,
    R_ZZ,
    ROOT55,
    SH_COUPLING_TERMS,
    SH_ELASTIC_SLOTS,
    SH_MECHANISM_SLOTS,
    SH_MEMORY_SLOTS,
    SHEAR_RATE,
)

_Vector = Any

FIRST_ROW, END_ROW = range(2)  # of a span of rows; the end is the row after the last
PLAIN, ABSORBING, SPECIAL = range(3)  # kinds of row; the last has patches or the source, and may absorb too
KIND, RUN_END = range(2)  # in `Extras.runs`
SOURCE_OFF = -1  # in place of a step's index in `Extras.source`
_NORMAL_DECAY, _SHEAR_DECAY, _BULK_DECAY = NORMAL_RATE, SHEAR_RATE, BULK_RATE  # each takes the slot of its rate
_KEPT_STRESS, _KEPT_STRAIN = range(2)  # in `Wave.kept`
_WHOLE, _HALF = range(2)  # an absorbing layer's profiles: on the nodes, and half a cell on
_LOW_SIDE, _HIGH_SIDE = range(2)  # an absorbing layer's impedances: left or top, and right or bottom
_OF_VX, _OF_VZ = range(2)  # an absorbing layer's viscous stresses
_OUTSIDE = -1  # the slot of a column that is outside the absorbing layers


class Weights(NamedTuple):
    """The stencil weights of a time step, each a tuple with one weight for each pair of nodes, nearest first.

    `across` and `down` differentiate along x and z, times the Courant number. The two means interpolate by half a cell,
    and `third` is the third difference of the absorbing layers.
    """

    across: Any
    down: Any
    mean_across: Any
    mean_down: Any
    third: Any


class Wave(NamedTuple):
    """The arrays that change in a time step: the velocities and stresses, the memory variables and working space.

    `fields` and `kept` are (columns, count, rows, LANES) with zeros all round; `memory` is (columns, rows, ...). `kept`
    holds what the TTI coupling interpolates, from part 1 of a step to part 2. `active` (columns, 2) bounds the rows of
    each column that need computing.
    """

    fields: Array
    memory: Array
    kept: Array
    active: Array


class Fluid(NamedTuple):
    """The rows that take the acoustic loops: those above `end` (columns), where no solid is within a stencil's reach.

    `moduli` is a table like `PackedModel.stiffnesses`, with c13 in `slot`. `sxx` is the field that holds that stress.
    If all the grid is fluid, the table has c13 alone and sxx is kept as szz, so that more cells fit in the cache.
    """

    end: Array
    is_lossy: bool
    moduli: Array
    slot: int
    sxx: int


class PackedModel(NamedTuple):
    """The tables of a SampledModel, converted to the coefficients of a time step. `entry` is its `index`.

    `coupled` (columns, 2) bounds the rows that need the TTI coupling. Its coefficients start at `coupling_slot`, which
    is 0 if no row needs it. `heights` is each row's relative height at the normal nodes, and `per_height` the inverse
    of that at the shear nodes.
    """

    entry: Array
    buoyancies: Array
    stiffnesses: Array
    coupled: Array
    psv: bool
    mechanisms: int
    bulk: bool
    coupling_slot: int
    coupled_mechanisms: int
    heights: Array
    per_height: Array
    fluid: Fluid


class Sponge(NamedTuple):
    """The absorbing layers at both ends of an axis. `impedance` includes the Courant number.

    `viscous` holds the viscous stresses, strength Z T v, from part 1 of a step to part 3. `slot` gives each column's or
    row's place in it, or -1 outside the layers.
    """

    slot: Array
    stretch: Array
    strength: Array
    impedance: Array
    viscous: Array


class Extras(NamedTuple):
    """The terms that boundary corrections (patches) and the source add to the z differences of some rows.

    `runs` (2, rows, 2) gives each row's kind and the end of the run of such rows that it lies in, for a column without
    the source and for one with it. Row j of the derivative of field f adds `weight` times the field's `row`, for the
    entries from `start[f, j]` to the next start. `source` is (steps, fields, columns, rows, LANES), from
    `source_column` and `source_row`.
    """

    runs: Array
    start: Array
    row: Array
    weight: Array
    source: Array
    source_column: int
    source_row: int


class Probes(NamedTuple):
    """The receivers' interpolation stencils, in the layout of the kernels.

    A probe is the sum of its `field` times `along_z` times `along_x` (3 columns, LANES), from its `row` and `column`.
    """

    field: Array
    row: Array
    column: Array
    along_z: Array
    along_x: Array


# The step's place in `Extras.source`, and a reference to all that a step uses: the Wave, the PackedModel, the Weights,
# a Sponge along x and one along z, and the Extras.
_Job = tuple[int, Any]


@inlined
def _across(array: Array, c: int, slot: int, j: int, weights: Any, on: bool) -> _Vector:
    """Apply a staggered difference stencil along x to 16 adjacent cells of `array`, and return the 16 results.

    `array` is (strips, components, rows, 16), and `c`, `slot` and `j` index its first three axes. `weights` has one
    weight for each pair of nodes, nearest first, and may give a first or a third difference. The results lie half a
    cell to the right of the inputs if `on` is true, and otherwise half a cell to the left.
    """
    return difference_across(
        load(array, (c - 1, slot, j)), load(array, (c, slot, j)), load(array, (c + 1, slot, j)), weights, on
    )


@inlined
def _derivative_x(f: Array, c: int, j: int, field: int, weights: Weights, sponge: Sponge, place: int) -> _Vector:
    """Return the x finite difference of component `field` of the wavefield `f`, for the 16 cells of strip `c`, row `j`.

    It is scaled by the Courant number. `place` is the strip's index in the side absorbing layers `sponge`, or -1
    outside them. Inside them, the result is multiplied by their coordinate stretch. There a velocity also stores a
    viscous stress in `sponge`, and a stress has the difference of that viscous stress added to its own.
    """
    on = field == SXX or field == VZ  # The result lies half a cell on from the nodes.
    is_velocity = field == VX or field == VZ
    stagger = _HALF if on else _WHOLE
    component = _OF_VZ if field == VZ or field == SXZ else _OF_VX
    value = _across(f, c, field, j, weights.across, on)
    if place >= 0:
        if is_velocity:
            impedance = sponge.impedance[_HIGH_SIDE if 2 * c >= len(f) else _LOW_SIDE, uintp(j)]
            viscous = _across(f, c, field, j, weights.third, on) * load(sponge.strength, (stagger, c)) * impedance
            store(sponge.viscous, (place, component, j), viscous)
        else:
            value += _across(sponge.viscous, place, component, j, weights.third, on)
        value *= load(sponge.stretch, (stagger, c))
    return value


@inlined
def _with_source(value: _Vector, c: int, j: int, slot: int, extras: Extras, step: int) -> _Vector:
    """Return the spatial difference `value` plus the source's term, for the 16 cells of grid strip `c`, row `j`.

    The term is read from `extras.source` for the time step `step` and the field index `slot`. Nothing is added if
    `step` is negative, or away from the source.
    """
    column, row = c - extras.source_column, j - extras.source_row
    _, _, columns, source_rows, _ = extras.source.shape
    if step >= 0 and 0 <= column < columns and 0 <= row < source_rows:
        value += load(extras.source, (step, slot, column, row))
    return value


@inlined
def _derivative_z(
    f: Array, c: int, j: int, field: int, weights: Weights, sponge: Sponge, extras: Extras, step: int, rows: int
) -> _Vector:
    """Return the z finite difference of component `field` of the wavefield `f`, for the 16 cells of strip `c`, row `j`.

    It is scaled by the Courant number and any coordinate stretch. `rows` is the kind of row. PLAIN adds nothing. In an
    ABSORBING row, a velocity stores a viscous stress in `sponge`, and a stress gains its damping force. A SPECIAL row
    may absorb too, and gains any free-surface, fluid-solid and source terms in `extras` for the time step `step`.
    """
    on = field == VX or field == SZZ
    is_velocity = field == VX or field == VZ
    stagger, up = (_HALF, 0) if on else (_WHOLE, 1)  # The result lies half a cell below the field's row j - up.
    component = _OF_VZ if field == VZ or field == SZZ else _OF_VX
    value = difference_down(f, (c, field, j - up), weights.down)
    if rows == SPECIAL:
        entry = uintp(extras.start[field, uintp(j)])
        while entry < extras.start[field, uintp(j + 1)]:
            value += load(f, (c, field, extras.row[entry])) * extras.weight[entry]
            entry += uintp(1)
        value = _with_source(value, c, j, field, extras, step)
    if rows != PLAIN:
        place = sponge.slot[uintp(j)]
        if rows == ABSORBING or place >= 0:
            if is_velocity:
                impedance = load(sponge.impedance, (_HIGH_SIDE if 2 * j >= len(sponge.slot) else _LOW_SIDE, c))
                third = difference_down(f, (c, field, j - up), weights.third)
                store(sponge.viscous, (c, component, place), third * impedance * sponge.strength[stagger, uintp(j)])
            else:
                value += difference_down(sponge.viscous, (c, component, place - up), weights.third)
    return value * sponge.stretch[stagger, uintp(j)]


@inlined
def _add(array: Array, at: Any, change: _Vector) -> None:
    """Add the vector `change` to `array` at the index `at`, in place."""
    store(array, at, load(array, at) + change)


@inlined
def _relax(memory: Array, at: Any, decay: _Vector, drive: _Vector) -> _Vector:
    """Update the memory variable at the index `at` to `decay` times itself plus `drive`, and return its old value."""
    before = load(memory, at)
    store(memory, at, decay * before + drive)
    return before


@inlined
def _velocities(c: int, first: int, last: int, job: _Job, place: int, rows: int, psv: bool) -> None:
    """Advance the particle velocities one time step by Newton's law, in rows `first` to `last` - 1 of grid strip `c`.

    A strip is 16 cells wide. `job` holds the wavefield and the coefficients. `place` is the strip's index in the side
    absorbing layers, or -1. `rows` says whether the rows are plain, absorbing, or have boundary or source terms. `psv`
    is true for P-SV waves and false for SH.
    """
    step, (wave, rock, weights, x, z, extras) = job[0], referenced(job[1])
    f = wave.fields
    for j in range(first, last):
        e = rock.entry[c, uintp(j)]
        dsxx_dx = _derivative_x(f, c, j, SXX, weights, x, place)
        force = dsxx_dx + _derivative_z(f, c, j, SXZ, weights, z, extras, step, rows)
        _add(f, (c, VX, j), load(rock.buoyancies, (e, BX)) * force)
        if psv:
            dsxz_dx = _derivative_x(f, c, j, SXZ, weights, x, place)
            force = dsxz_dx + _derivative_z(f, c, j, SZZ, weights, z, extras, step, rows)
            _add(f, (c, VZ, j), load(rock.buoyancies, (e, BZ)) * force)


@inlined
def _stresses(
    c: int, first: int, last: int, job: _Job, place: int, rows: int, physics: tuple[bool, int, bool, bool]
) -> None:
    """Advance the stresses and memory variables one time step by Hooke's law, in rows `first` to `last` - 1 of a strip.

    `c` indexes that vertical grid strip, 16 cells wide, and `place` is its index in the side absorbing layers, or -1.
    `job` holds the wavefield and the coefficients; for P-SV, c11 and c33 are stored less c13. `rows` says whether the
    rows are plain, absorbing, or have boundary or source terms. `physics` is (is P-SV, number of relaxation mechanisms,
    has bulk loss, is TTI). The c15 and c35 terms of TTI rock are only stored here, for `couple` to add.
    """
    step, (wave, rock, weights, x, z, extras) = job[0], referenced(job[1])
    psv, mechanisms, has_bulk, coupled = physics
    f, r, k = wave.fields, wave.memory, rock.stiffnesses
    for j in range(first, last):
        e = rock.entry[c, uintp(j)]
        exx = _derivative_x(f, c, j, VX, weights, x, place)
        if rows == SPECIAL:
            exx = _with_source(exx, c, j, SXX, extras, step)
        shear = _derivative_z(f, c, j, VX, weights, z, extras, step, rows)
        if psv:
            shear += _derivative_x(f, c, j, VZ, weights, x, place)
            ezz = _derivative_z(f, c, j, VZ, weights, z, extras, step, rows)
            dilatation = exx + ezz
            both = load(k, (e, C13)) * dilatation
            sxx = both + load(k, (e, C11)) * exx
            sxz = load(k, (e, C55)) * shear
            szz = both + load(k, (e, C33)) * ezz
            for mechanism in range(mechanisms):
                s, m = PSV_ELASTIC_SLOTS + PSV_MECHANISM_SLOTS * mechanism, PSV_MEMORY_SLOTS * mechanism
                decay, both = load(k, (e, s + _NORMAL_DECAY)), load(k, (e, s + D13)) * dilatation
                sxx -= _relax(r, (c, j, m + R_XX), decay, both + load(k, (e, s + D11)) * exx)
                sxz -= _relax(r, (c, j, m + R_XZ), load(k, (e, s + _SHEAR_DECAY)), load(k, (e, s + D55)) * shear)
                szz -= _relax(r, (c, j, m + R_ZZ), decay, both + load(k, (e, s + D33)) * ezz)
            if has_bulk:
                s, m = PSV_ELASTIC_SLOTS + PSV_MECHANISM_SLOTS * mechanisms, PSV_MEMORY_SLOTS * mechanisms
                bulk = _relax(r, (c, j, m), load(k, (e, s + _BULK_DECAY)), load(k, (e, s + BULK)) * dilatation)
                sxx, szz = sxx - bulk, szz - bulk
            _add(f, (c, SZZ, j), szz)
        else:
            ezz, sxx, sxz = simd.zeros_for(f), load(k, (e, C11)) * exx, load(k, (e, C55)) * shear
            for mechanism in range(mechanisms):
                s, m = SH_ELASTIC_SLOTS + SH_MECHANISM_SLOTS * mechanism, SH_MEMORY_SLOTS * mechanism
                sxx -= _relax(r, (c, j, m + R_XX), load(k, (e, s + _NORMAL_DECAY)), load(k, (e, s + D11)) * exx)
                sxz -= _relax(r, (c, j, m + R_XZ), load(k, (e, s + _SHEAR_DECAY)), load(k, (e, s + D55)) * shear)
        _add(f, (c, SXX, j), sxx)
        _add(f, (c, SXZ, j), sxz)
        if coupled:
            _keep_for_coupling(c, j, e, exx, ezz, shear, wave, rock)


@inlined
def _pressure(c: int, first: int, last: int, job: _Job, place: int, rows: int) -> None:
    """Advance the normal stresses and memory variables one time step, in rows `first` to `last` - 1 of a fluid strip.

    It is `_stresses` with no shear. Both stresses are kept, so that any loop may follow.
    """
    step, (wave, rock, weights, x, z, extras) = job[0], referenced(job[1])
    f, r, k = wave.fields, wave.memory, rock.stiffnesses
    for j in range(first, last):
        e = rock.entry[c, uintp(j)]
        dilatation = _derivative_x(f, c, j, VX, weights, x, place)
        if rows == SPECIAL:
            dilatation = _with_source(dilatation, c, j, SXX, extras, step)
        dilatation += _derivative_z(f, c, j, VZ, weights, z, extras, step, rows)
        # The absorbing layers damp the motion along them too. Only the viscous stresses that these store are used.
        if place >= 0:
            _derivative_x(f, c, j, VZ, weights, x, place)
        if rows != PLAIN:
            _derivative_z(f, c, j, VX, weights, z, extras, step, rows)
        change = load(rock.fluid.moduli, (e, rock.fluid.slot)) * dilatation
        if rock.fluid.is_lossy:
            for mechanism in range(rock.mechanisms):
                s, m = PSV_ELASTIC_SLOTS + PSV_MECHANISM_SLOTS * mechanism, PSV_MEMORY_SLOTS * mechanism
                decay, drive = load(k, (e, s + _NORMAL_DECAY)), load(k, (e, s + D13)) * dilatation
                change -= _relax(r, (c, j, m + R_ZZ), decay, drive)
                store(r, (c, j, m + R_XX), load(r, (c, j, m + R_ZZ)))
            if rock.bulk:
                s, m = PSV_ELASTIC_SLOTS + PSV_MECHANISM_SLOTS * rock.mechanisms, PSV_MEMORY_SLOTS * rock.mechanisms
                change -= _relax(r, (c, j, m), load(k, (e, s + _BULK_DECAY)), load(k, (e, s + BULK)) * dilatation)
        stress = load(f, (c, SZZ, j)) + change
        store(f, (c, SZZ, j), stress)
        store(f, (c, rock.fluid.sxx, j), stress)


@inlined
def _fluid_velocities(c: int, first: int, last: int, job: _Job, place: int, rows: int) -> None:
    """Advance the particle velocities one time step, in rows `first` to `last` - 1 of a fluid strip.

    It is `_velocities` with no shear stress but that of the absorbing layers' viscosity.
    """
    step, (wave, rock, weights, x, z, extras) = job[0], referenced(job[1])
    f = wave.fields
    for j in range(first, last):
        e = rock.entry[c, uintp(j)]
        along_x = _across(f, c, rock.fluid.sxx, j, weights.across, True)
        along_z = _derivative_z(f, c, j, SZZ, weights, z, extras, step, rows)
        if place >= 0:
            along_x += _across(x.viscous, place, _OF_VX, j, weights.third, True)
            along_x *= load(x.stretch, (_HALF, c))
            along_z += _across(x.viscous, place, _OF_VZ, j, weights.third, False) * load(x.stretch, (_WHOLE, c))
        if rows == SPECIAL:
            along_x += _derivative_z(f, c, j, SXZ, weights, z, extras, step, rows)
        elif rows == ABSORBING:
            viscous = difference_down(z.viscous, (c, _OF_VX, z.slot[uintp(j)] - 1), weights.third)
            along_x += viscous * z.stretch[_WHOLE, uintp(j)]
        _add(f, (c, VX, j), load(rock.buoyancies, (e, BX)) * along_x)
        _add(f, (c, VZ, j), load(rock.buoyancies, (e, BZ)) * along_z)


@inlined
def _fluid_rows(stresses: bool, c: int, first: int, last: int, job: _Job, place: int, rows: int) -> None:
    """Advance the stresses (if `stresses` is true) or the velocities one time step, by the acoustic loops."""
    if stresses:
        _pressure(c, first, last, job, place, rows)
    else:
        _fluid_velocities(c, first, last, job, place, rows)


@inlined
def _usual_rows(
    stresses: bool, is_fluid: bool, c: int, first: int, last: int, job: _Job, place: int, rows: int
) -> None:
    """Advance the stresses (if `stresses` is true) or the velocities one time step, by fast loops for common rock.

    The loops cover rows `first` to `last` - 1 of the grid strip `c`, which is 16 cells wide. They are for P-SV waves,
    and the stress loops for untilted rock that is elastic or has one shear and one bulk relaxation mechanism. `job`
    holds the wavefield, `place` is the strip's index in the side absorbing layers or -1, and `rows` is the kind of row.
    If `is_fluid` is true, the acoustic loops are used, which allow any attenuation.
    """
    psv, coupled, rock = True, False, referenced(job[1])[1]
    if is_fluid:
        _fluid_rows(stresses, c, first, last, job, place, rows)
    elif not stresses:
        _velocities(c, first, last, job, place, rows, psv)
    elif rock.bulk:
        _stresses(c, first, last, job, place, rows, (psv, 1, True, coupled))
    else:
        _stresses(c, first, last, job, place, rows, (psv, 0, False, coupled))


@subroutine
def update(stresses: bool, c: int, first: int, last: int, job: _Job) -> None:
    """Advance the stresses (if `stresses` is true) or the velocities one time step, in part of the grid.

    That part is rows `first` to `last` - 1 of the vertical strip `c`, which is 16 cells wide. `job` holds the wavefield
    and the coefficients. Consecutive rows that need the same terms go through one loop, and the commonest cases have
    specialised loops. The c15 and c35 terms of tilted rock are left for `couple` to add.
    """
    while first < last:
        step, (_, rock, _, x, _, extras) = job[0], referenced(job[1])
        _, _, source_columns, _, _ = extras.source.shape
        place, driven = x.slot[c], 1 if step >= 0 and 0 <= c - extras.source_column < source_columns else 0
        low, high = rock.coupled[c, FIRST_ROW], rock.coupled[c, END_ROW]
        # The loops differ in rounding, so which one takes a row must not depend on where the tiles are cut.
        coupled = low <= first < high
        rows, end = extras.runs[driven, first, KIND], min(extras.runs[driven, first, RUN_END], last)
        end = min(end, high) if coupled else min(end, low) if first < low else end
        physics = rock.psv, rock.mechanisms, rock.bulk, coupled
        usual = rock.mechanisms == (1 if rock.bulk else 0) and not coupled
        is_fluid = first < rock.fluid.end[c]
        end = min(end, rock.fluid.end[c]) if is_fluid else end
        if rows == SPECIAL and is_fluid:
            _fluid_rows(stresses, c, first, end, job, place, SPECIAL)
        elif rows == SPECIAL or not (is_fluid or (rock.psv and (usual or not stresses))):
            if stresses:
                _stresses(c, first, end, job, place, rows, physics)
            else:
                _velocities(c, first, end, job, place, rows, rock.psv)
        elif rows == ABSORBING:
            _usual_rows(stresses, is_fluid, c, first, end, job, place, ABSORBING)
        elif place >= 0:
            _usual_rows(stresses, is_fluid, c, first, end, job, place, PLAIN)
        else:
            _usual_rows(stresses, is_fluid, c, first, end, job, _OUTSIDE, PLAIN)
        first = end


@inlined
def _coupling_strengths(rock: PackedModel, mechanism: int) -> int:
    """Return the index of d15 in the rock's table of stiffnesses, for the relaxation mechanism numbered `mechanism`.

    d15 is the amount by which that mechanism relaxes the stiffness c15. For P-SV waves, d35 is at the next index.
    """
    terms = PSV_COUPLING_TERMS if rock.psv else SH_COUPLING_TERMS
    return rock.coupling_slot + C15 + terms * (1 + mechanism)


@inlined
def _keep_for_coupling(
    c: int, j: int, e: int, exx: _Vector, ezz: _Vector, shear: _Vector, wave: Wave, rock: PackedModel
) -> None:
    """Store in `wave.kept` the two terms that couple normal and shear stress in tilted (TTI) rock, for 16 grid cells.

    One is the shear stress that the normal strains `exx` and `ezz` give through c15 and c35. The other is the strain
    `shear` times the square root of the shear stiffness. The memory variables of c15 and c35 are also advanced one time
    step. The cells are row `j` of grid strip `c`, and `e` is their index in the table of stiffnesses.
    """
    k, s = rock.stiffnesses, rock.coupling_slot
    elastic, each = (PSV_ELASTIC_SLOTS, PSV_MECHANISM_SLOTS) if rock.psv else (SH_ELASTIC_SLOTS, SH_MECHANISM_SLOTS)
    to_35 = C35 - C15 if rock.psv else 0  # SH has no term 35, but its ezz is zero, so the term 15 can stand in.
    _, _, memory_variables, _ = wave.memory.shape
    stress = load(k, (e, s + C15)) * exx + load(k, (e, s + C15 + to_35)) * ezz
    for mechanism in range(rock.coupled_mechanisms):
        d15, decay = _coupling_strengths(rock, mechanism), load(k, (e, elastic + each * mechanism + _NORMAL_DECAY))
        drive = load(k, (e, d15)) * exx + load(k, (e, d15 + to_35)) * ezz
        stress -= _relax(wave.memory, (c, j, memory_variables - 1 - mechanism), decay, drive)
    store(wave.kept, (c, _KEPT_STRESS, j), stress * rock.heights[uintp(j)])
    store(wave.kept, (c, _KEPT_STRAIN, j), load(k, (e, s + ROOT55)) * shear)


@inlined
def _mean(kept: Array, c: int, slot: int, j: int, weights: Weights) -> _Vector:
    """Return a coupling term of tilted (TTI) rock, interpolated by half a cell along both x and z, for 16 grid cells.

    `kept` is (strips, 2, rows, 16), and the cells are row `j` of strip `c`. `slot` selects the stress term, which goes
    from the normal-stress nodes to the shear-stress nodes, or the shear strain, which goes the other way.
    """
    on = slot == _KEPT_STRESS
    row = j if on else j - 1
    left = simd.mean_down(kept, (c - 1, slot, row), weights.mean_down)
    middle = simd.mean_down(kept, (c, slot, row), weights.mean_down)
    right = simd.mean_down(kept, (c + 1, slot, row), weights.mean_down)
    return simd.mean_across(left, middle, right, weights.mean_across, on)


@subroutine
def couple(c: int, first: int, last: int, job: _Job) -> None:
    """Add the c15 and c35 terms of tilted (TTI) rock to the stresses and memory variables, for one time step.

    It covers rows `first` to `last` - 1 of the grid strip `c`, which is 16 cells wide. The stress update must already
    have stored the terms in `wave.kept`. They are interpolated here between the normal-stress and shear-stress nodes.
    """
    wave, rock, weights, _, _, _ = referenced(job[1])
    k, s = rock.stiffnesses, rock.coupling_slot
    terms, each = (PSV_COUPLING_TERMS, PSV_MEMORY_SLOTS) if rock.psv else (SH_COUPLING_TERMS, SH_MEMORY_SLOTS)
    for j in range(max(first, rock.coupled[c, FIRST_ROW]), min(last, rock.coupled[c, END_ROW])):
        e, shear = rock.entry[c, j], _mean(wave.kept, c, _KEPT_STRAIN, j, weights)
        stress = _mean(wave.kept, c, _KEPT_STRESS, j, weights) * rock.per_height[uintp(j)]
        _add(wave.fields, (c, SXZ, j), load(k, (e, s + ROOT55)) * stress)
        for term in range(terms):
            field, memory = (SXX, R_XX) if term == 0 else (SZZ, R_ZZ)  # for the term 15, and for 35
            _add(wave.fields, (c, field, j), load(k, (e, s + C15 + term)) * shear)
            for mechanism in range(rock.coupled_mechanisms):
                strength = load(k, (e, _coupling_strengths(rock, mechanism) + term))
                _add(wave.memory, (c, j, each * mechanism + memory), strength * shear)


@subroutine
def read(fields: Array, probes: Probes, first: int, last: int, out: Array) -> None:
    """Record one time sample: interpolate the wavefield `fields` at receivers, and write the values in `out`.

    `probes` holds an interpolation stencil for each value to record. Those numbered `first` to `last` - 1 are used.
    """
    for probe in range(first, last):
        field, row, column = probes.field[probe], probes.row[probe], probes.column[probe]
        along_z, along_x = probes.along_z[probe], probes.along_x[probe]
        left = middle = right = simd.zeros_for(fields)  # three sums, so that none waits for another
        for j in range(len(along_z)):
            left += load(fields, (column, field, row + j)) * along_z[j]
            middle += load(fields, (column + 1, field, row + j)) * along_z[j]
            right += load(fields, (column + 2, field, row + j)) * along_z[j]
        out[probe] = simd.total(left * load(along_x, (0,)) + middle * load(along_x, (1,)) + right * load(along_x, (2,)))
