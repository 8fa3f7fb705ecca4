"""From a solver's traces to a run's gathers."""

from typing import Any

import numpy as np

from wavesim._version import __version__
from wavesim.arrays import FloatArray
from wavesim.earth.model import Model, graded_rock_of, horizons_of
from wavesim.errors import SimulationError
from wavesim.problem.run import Run, varied
from wavesim.simulation.sensors import Sensors
from wavesim.solvers.base import Plan, Traces
from wavesim.survey.gathers.gather import APPROXIMATE, Gather
from wavesim.survey.receivers import channel_distances, fibre_direction, is_draped
from wavesim.survey.wavelets.shapes import describe_wavelet

CLOSED_FORM = "closed form"  # the method in the plan of `closed_form`
_STRENGTHS = {"line": ("moment rate in N m/s per m", "force in N/m"), "point": ("moment rate in N m/s", "force in N")}


def scaled_channels(sensors: Sensors, traces: Traces) -> Traces:
    """Convert a solver's `traces` for a unit source to the channels that the user asked for, at the true amplitude.

    This forms any DAS strain rate, and multiplies by the source's amplitude. The result has the run's floating-point
    precision. Raise a SimulationError if it is not finite.
    """
    amplitude, scaled = sensors.run.source.amplitude, {}
    dtype = "f4" if sensors.run.solver.precision == "single" else "f8"
    for component, unit_response in sensors.at_channels(traces).items():
        with np.errstate(over="ignore", invalid="ignore"):
            scaled[component] = (amplitude * unit_response).astype(dtype)
        if not np.isfinite(scaled[component]).all():
            raise SimulationError(f"{component} is not finite; lower source.amplitude, which is {amplitude:g}")
    return scaled


def gathers_of(run: Run, plan: Plan, traces: Traces, shot: int = 0) -> dict[str, Gather]:
    """Wrap one shot's `traces` as gathers, by component, with their geometry, time axis and descriptive notes.

    `shot` counts from 0, and `plan` has the method and the grid by which the traces were computed.
    """
    one, notes = varied(run, source=run.source.at(shot)), _notes(run, plan)
    (source_x, source_z), (x, z) = one.source_positions, one.receiver_positions()
    common: dict[str, Any] = {"source_x": source_x[0], "source_z": source_z[0], "receiver_x": x, "receiver_z": z}
    common |= _terrain(run.model)
    common |= {"start": run.recording.start, "interval": run.recording.interval, "notes": notes}
    if run.receivers.path is not None:
        common["distance"] = channel_distances(run.receivers)
    if run.source.count > 1:
        common |= {"record": np.full(len(x), shot + 1), "channel": np.arange(1, len(x) + 1)}
    return {name: Gather(data=data, component=name, **common) for name, data in traces.items()}


def _terrain(model: Model) -> dict[str, FloatArray]:
    """Return the model's topography (`surface`) and `water_depth` profiles, to be stored with its gathers.

    A profile that the model lacks is left out.
    """
    horizons = horizons_of(model)
    lines = {"surface": horizons.ground if horizons.has_surface else None, "water_depth": horizons.water_depth}
    return {name: line.points for name, line in lines.items() if line is not None}


def _notes(run: Run, plan: Plan) -> tuple[str, ...]:
    """Return the lines of text that describe a gather's source, model and method, as in a SEG-Y textual header."""
    source, attenuation = run.source, run.model.attenuation
    strength = _STRENGTHS[source.spreading][any(source.force)]
    moment = "mxx {:g}, mzz {:g}, mxz {:g}".format(*source.moment) + (f", myy {source.myy:g}" if source.myy else "")
    dimensions = 3 if source.spreading == "point" else 2
    is_corrected = source.spreading == "point" and plan.method not in ("reflectivity", CLOSED_FORM)
    grid = ", ".join(f"{key} {plan.details[key]:.6g}" for key in ("dx", "dz", "dt") if key in plan.details)
    notes = [
        f"Synthetic {dimensions}-D gather from wavesim {__version__}, method: {plan.method}",
        f"Survey of {source.count} shots" if source.count > 1 else "",
        f"Grid{' of the first' if source.count > 1 else ''} (m, s): {grid}" if grid else "",
        f"{source.spreading.title()} source: {source.kind}, amplitude {source.amplitude:g} ({strength})",
        APPROXIMATE if is_corrected else "",
        f"Moment tensor: {moment}" if source.kind in ("moment_tensor", "double_couple") else "",
        f"Force at {source.angle:g} degrees from +z toward +x" if source.angle is not None else "",
        f"Array of {len(source.array)} elements round each source position" if source.array else "",
        describe_wavelet(source.wavelet),
    ]
    if plan.method == CLOSED_FORM:
        notes.append("Direct wave alone, in the source's own medium")
    else:
        names = ", ".join(layer.name or str(number) for number, layer in enumerate(run.model.layers[:300], start=1))
        has_ghost = run.solver.top != "ghosts" if run.recording.direct_ghost is None else run.recording.direct_ghost
        direct = "included" if run.recording.direct_wave else "removed" if has_ghost else "and its ghost removed"
        top = "ghosts, but no surface multiples" if run.solver.top == "ghosts" else f"{run.solver.top} top"
        notes.append(f"Direct wave {direct}; {top}")
        if (cells := run.model.grid) is not None:
            notes.append(f"Model: {cells.nx} x {cells.nz} samples, dx {cells.dx:g} m, dz {cells.dz:g} m")
        else:
            notes.append(f"Layers: {names if len(names) < 300 else len(run.model.layers)}")
        if graded := sum(map(bool, map(graded_rock_of, run.model.layers))):
            notes.append(f"Layers with a gradient: {graded}")
        notes.append(f"Bodies: {len(run.model.bodies)}" if run.model.bodies else "")
    if run.receivers.gauge_length is not None:
        along = "a path" if run.receivers.path else run.receivers.below if is_draped(run.receivers) else None
        along = along or "x {:.4g}, z {:.4g}".format(*fibre_direction(run.receivers))
        notes.append(f"Fibre along {along}, gauge length {run.receivers.gauge_length:g} m")
    if attenuation is not None:
        notes.append(f"Attenuation: {attenuation.law} at {attenuation.frequency:g} Hz, {attenuation.velocities} speeds")
    return tuple(note for note in notes if note)
