"""That a run's model, source, receivers and solver agree with each other."""

from typing import TYPE_CHECKING

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.model import layer_key, require_flat, section_of, strata_of
from wavesim.earth.section import Section
from wavesim.errors import InputError
from wavesim.survey.acquisition import (
    SH_COMPONENTS,
    Snapshots,
    Source,
    gauge_ends,
    outermost_shots,
)
from wavesim.survey.symmetry import is_explosive

if TYPE_CHECKING:
    from wavesim.solvers.run import Run


def check_run(run: "Run") -> None:
    _check_source(run)
    for shot in outermost_shots(run.source):
        _check_positions(run, run.source.at(shot))
    if run.solver.method == "reflectivity":
        require_flat(run.model, "the reflectivity method needs", 'use method = "fd" or "fourier"')
    elif run.solver.top == "free":
        _check_surface(run)
    if run.snapshots is not None:
        _check_snapshots(run, run.snapshots)


def _check_surface(run: "Run") -> None:
    problem = "a free surface cannot lie on a tilted layer; put an upright one above it, or remove the tilt"
    if section := section_of(run.model):
        if any(medium.tilt for medium in section.within(section.bounds[0], (0, 0)).extremes):
            raise InputError(problem, "model.grid.tilt")
        return
    strata = strata_of(run.model)
    tops = [-np.inf, *(interface.z.min() for interface in strata.interfaces)]
    bases = [*(interface.z.max() for interface in strata.interfaces), np.inf]
    for index, (medium, top, base) in enumerate(zip(strata.media, tops, bases, strict=True)):
        if medium.tilt and top <= 0 < base:
            raise InputError(problem, f"model.{layer_key(run.model, index)}.tilt")


def _check_snapshots(run: "Run", snapshots: Snapshots) -> None:
    if run.source.count > 1:
        raise InputError("are taken of one shot; give one source position, or remove this table", "snapshots")
    if run.solver.method == "reflectivity":
        raise InputError('need a grid; use method = "fd" or "fourier", or remove this table', "snapshots")
    if max(snapshots.times) > run.recording.end:
        problem = f"{max(snapshots.times):g} s is after recording.end = {run.recording.end:g}; record for longer"
        raise InputError(problem, "snapshots.times")
    for name in snapshots.fields or ():
        if (name == "vy") != run.source.is_sh:
            choices = "vy" if run.source.is_sh else "vx, vz, divergence or curl"
            raise InputError(f"{run.source.kind} cannot excite {name}; use {choices}", "snapshots.fields")


def _check_source(run: "Run") -> None:
    source = run.source
    for component in run.receivers.components:
        if (component in SH_COMPONENTS) != source.is_sh:
            choices = "vy or uy" if source.is_sh else 'vx, vz, ux, uz, pressure or strain_rate, or set kind = "force_y"'
            raise InputError(f"{source.kind} cannot excite {component}; record {choices}", "receivers.components")
    if source.is_sh or (source.kind == "moment_tensor" and not is_explosive(source)):
        for x, z in zip(*source.positions, strict=True):
            _require_solid(run, x, z)


def _require_solid(run: "Run", x: float, z: float) -> None:
    if section := section_of(run.model):
        medium, place = section.layers_at(x, z, 0).media[0], f"the grid at x = {x:.10g}, z = {z:g}"
    else:
        layer = int(strata_of(run.model).index_at(x, z))
        medium, place = strata_of(run.model).media[layer], layer_key(run.model, layer)
    if medium.stiffness(1.0).is_fluid:
        problem = f"a shear source cannot act in a fluid ({place}); move it into a solid or use an explosion"
        raise InputError(problem, "source.kind")


def _check_positions(run: "Run", source: Source) -> None:
    x, z = run.receivers.positions(source)
    across = "x" if run.receivers.x else "offset"
    positions = [
        ("source.x", "x", np.array([source.x])),
        ("source.z", "z", np.array([source.z])),
        (f"receivers.{across}", "x", x),
        ("receivers.z", "z", z),
    ]
    if run.receivers.gauge_length is not None:
        ends = zip("xz", gauge_ends(run.receivers, source), strict=True)
        positions += [("receivers.gauge_length", axis, values) for axis, values in ends]
    for key, axis, values in positions:
        if axis == "z" and run.solver.top == "free" and values.min() < 0:
            raise InputError(f"z = {values.min():g} is above the free surface; z is positive down from 0", key)
        bounds = getattr(run.solver, axis)
        if bounds is not None and run.solver.method != "reflectivity":
            outside = values[(values < bounds[0]) | (values > bounds[1])]
            if outside.size:
                place = f"{axis} = {outside[0]:g} is outside the domain, {bounds[0]:g} to {bounds[1]:g}"
                raise InputError(f"{place}; move it, or widen or remove solver.{axis}", key)
        elif (section := section_of(run.model)) and not key.endswith("gauge_length"):
            _require_on_grid(section, axis, values, key)


def _require_on_grid(section: Section, axis: str, values: FloatArray, key: str) -> None:
    """A point beyond a grid is more often a slip than a wish, unless the model does not vary that way."""
    grid, (low, high) = section.grid, section.bounds[axis == "z"]
    spacing = grid.dz if axis == "z" else grid.dx
    outside = values[(values < low - spacing) | (values > high + spacing)]
    if outside.size and high > low:
        place = f"{axis} = {outside[0]:.10g} is outside the {grid.nx} x {grid.nz} grid, {low:.10g} to {high:.10g}"
        raise InputError(
            f"{place}; move it, check for a transposed grid, or set solver.{axis} to continue the edge cells", key
        )
