"""A run: a model, a source, receivers, a recording and solver settings, with the checks that they agree."""

import warnings
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.brief import counted
from wavesim.earth.ground_notes import ground_notes
from wavesim.earth.layers.erosion import eroded_count
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.model import (
    Model,
    bodies_of,
    body_key,
    gridded_model_of,
    horizons_of,
    layer_key,
    layered_model_of,
    require_flat,
    surface_of,
)
from wavesim.earth.overview import properties_at
from wavesim.earth.painted_grid import needs_painting
from wavesim.earth.resolved_layers import resolved_layers
from wavesim.errors import AccuracyWarning, InputError, percent
from wavesim.problem.methods import AUTO, METHODS, Method, use_a_method
from wavesim.problem.placement import Placement, check_positions, require_solid_at_sources
from wavesim.schema import AnyCase, Number, Positive, Spec
from wavesim.survey.receivers import SH_COMPONENTS, Receivers
from wavesim.survey.recording import Recording, Snapshots
from wavesim.survey.source import Source, is_pure_sh, is_shear
from wavesim.survey.source_array import SourceArray
from wavesim.survey.wavelets.pulse import Pulse
from wavesim.survey.wavelets.shapes import SampledWavelet
from wavesim.survey.wavelets.signature import moment_rate_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_TOLERANCE, TOLERANCES = 0.01, (0.001, 0.1)
_MOST_TRACES = 100_000_000  # of one component, over all shots


class Solver(Spec):
    """The numerical method and its settings. Any that are left out are chosen so that the gathers meet `tolerance`.

    Parameters
    ----------
    method : {"auto", "fourier", "fd", "reflectivity", "sem"}
        The quickest that meets the tolerance on this model; pseudospectral derivatives with RK4 steps; staggered finite
        differences with leapfrog steps; the reflectivity method, which is exact for flat VTI layers and has no grid;
        or spectral elements, on a mesh that follows the ground and the sea floor. The default is "fourier", or "auto"
        if the top is not absorbing.
    order : int, optional
        The order of the differences of "fd": even, from 2 to 16, and 8 by default. The polynomial order of "sem": from
        2 to 10, and 6 by default.
    dx, dz : float, optional
        The grid's spacings [m]; for "sem", the mean spacings of the nodes.
    dt : float, optional
        The time step [s]. A step above the CFL limit is refused.
    x, z : (float, float), optional
        The bounds of the physical domain [m]. By default it holds all rock from which a wave can return in time.
    absorbing_cells : int, optional
        The width of the absorbing layer on each side, outside that domain [cells, or nodes for "sem"].
    top : {"absorbing", "free", "ghosts"}
        What lies at z = 0: more of the first layer; a free surface; or a sea surface that gives source and receiver
        ghosts but no multiples. A model's `surface` is always free.
    precision : {"single", "double"}
        The floating-point precision of the wavefield and of the gathers.
    near_field : bool
        No grid holds the field within about 15 cells of the source, so traces there are corrected by the reflectivity
        method, or for "sem" on a finer mesh. False leaves the grid's own answer.
    tolerance : float
        The misfit allowed, as the fraction ||computed - exact|| / ||exact|| over each component's gather: from 0.1 for
        a draft to 0.001, and 0.01 by default.
    """

    method: Annotated[Literal["fourier", "fd", "reflectivity", "sem", "auto"], AnyCase] = "fourier"
    order: Annotated[int, Field(ge=2, le=16)] | None = None
    dx: Positive | None = None
    dz: Positive | None = None
    dt: Positive | None = None
    x: tuple[Number, Number] | None = None
    z: tuple[Number, Number] | None = None
    absorbing_cells: Annotated[int, Field(ge=8)] | None = None
    top: Annotated[Literal["absorbing", "free", "ghosts"], AnyCase] = "absorbing"
    precision: Annotated[Literal["single", "double"], AnyCase] = "single"
    near_field: bool = True
    tolerance: Number = DEFAULT_TOLERANCE
    _later_keys = ("near_field", "tolerance")

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError for empty domain bounds, a tolerance out of range, or settings that the method lacks."""
        for key, bounds in (("x", self.x), ("z", self.z)):
            if bounds is not None and bounds[0] >= bounds[1]:
                raise InputError(f"{list(bounds)} is empty; give [lowest, highest]", key)
        least, most = TOLERANCES
        if not least <= self.tolerance <= most:
            if_percent = (
                f"; for {self.tolerance:g} % give {self.tolerance / 100:g}" if 0.1 < self.tolerance <= 10 else ""
            )
            raise InputError(f"is {self.tolerance:g}, and must be from {least:g} to {most:g}{if_percent}", "tolerance")
        if "method" in self.model_fields_set:  # Otherwise it depends on the model, and the run checks it.
            _check_settings(self, METHODS[self.method])
        return self


def _check_settings(solver: Solver, method: Method) -> None:
    """Raise an InputError if the `method` does not support the solver's `order`, or its free surface."""
    orders = method.orders
    if solver.order is not None and solver.order not in orders:
        rule = "be a multiple of 2" if solver.order < orders[-1] else f"be {orders[0]} to {orders[-1]}"
        raise InputError(f"{solver.order} is not allowed; it must {rule} for {method.title}", "order")
    if solver.top == "free" and not method.free_surface:
        advice = use_a_method(lambda other: other.free_surface)
        raise InputError(f"{method.title} has no free surface; {advice}", "top")


def _with_defaults(solver: Solver, method: str, top: str) -> Solver:
    """Return the solver settings with `method` and the `top` boundary condition filled in where the user gave none.

    The filled-in keys still count as not given, so that a run with another model can choose other defaults.
    """
    given = {key: getattr(solver, key) for key in solver.model_fields_set}
    values: dict[str, Any] = {"method": method, "top": top} | given
    return Solver.model_construct(set(given), **values)


class Run(Spec):
    """Everything that one simulation needs. Each part may be given as a dict of its keys.

    Parameters
    ----------
    model : Model
        The rock.
    source : Source
        One shot, or with several positions a survey.
    receivers : Receivers
        Where to record, and which components.
    recording : Recording
        The record's times, and whether it keeps the direct wave.
    solver : Solver
        The method and its settings.
    snapshots : Snapshots, optional
        The times and fields of the wavefield snapshots to take.
    """

    model: Model
    source: Source
    receivers: Receivers
    recording: Recording
    solver: Solver = Field(default_factory=Solver)
    snapshots: Snapshots | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Fill in the default method and top boundary, and raise an InputError if the run's parts do not agree."""
        solver = _with_defaults(self.solver, "fourier", "absorbing" if self.model.surface is None else "free")
        if solver.top != "absorbing" or self.model.surface is not None:
            solver = _with_defaults(solver, AUTO, solver.top)
        self.__dict__["solver"] = solver
        _check_run(self)
        if isinstance(wavelet := self.source.wavelet, SampledWavelet) and wavelet.units:
            self.__dict__["source"] = _radiating(self, wavelet)
        return self

    def shot(self, index: int) -> "Run":
        """Return one shot of a survey, as a run of its own.

        Parameters
        ----------
        index : int
            The shot, counted from 0.

        Returns
        -------
        Run
            This run with that source position alone.
        """
        return self.replace(source=self.source.at(index))

    @property
    def source_positions(self) -> tuple[FloatArray, FloatArray]:
        """The x and absolute z [m] of every shot. A depth given below a horizon has that horizon's depth added."""
        return placement_of(self).of_sources()

    def receiver_positions(self, shot: int = 0) -> tuple[FloatArray, FloatArray]:
        """Return the position of every receiver in the model, with any depth `below` a horizon worked out.

        Parameters
        ----------
        shot : int, default 0
            The shot of a survey, counted from 0.

        Returns
        -------
        x, z : ndarray
            Coordinates [m], one for each receiver.
        """
        return placement_of(self).of_receivers(shot)

    def __repr__(self) -> str:
        shots = f"{counted(self.source.count, 'shot')} ({self.source.kind})"
        channels = f"{counted(self.receivers.count, 'receiver')} ({', '.join(self.receivers.components)})"
        times = f"{self.recording.start:g} to {self.recording.end:g} s"
        return f"<Run: {shots}, {channels}, {times}, by {self.solver.method}, in {self.model!r}>"

    def _repr_html_(self) -> str:
        """Return the HTML that a notebook shows for the run and its model."""
        from wavesim.io.notebook import model_html

        return model_html(self.model, self)

    def plot(self, quantity: str = "vp", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the model with the source and the receivers.

        Parameters
        ----------
        quantity : str
            What the colours show; see `Model.plot`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from wavesim.plot.models import draw_model

        return draw_model(self.model, self, quantity, ax)


def varied(run: Run, **changes: Any) -> Run:
    """Return a copy of a run with the fields in `changes` replaced, without validating the copy.

    It is for the runs made internally for solvers, whose points may lie a little outside the user's domain.
    """
    if "solver" in changes:
        changes["solver"] = _with_defaults(changes["solver"], run.solver.method, run.solver.top)
    return run.model_copy(update=changes)


def placement_of(run: Run) -> Placement:
    """Return the `Placement` object that works out the absolute positions of a run's sources and receivers."""
    is_free, smooths_floor = run.solver.top != "absorbing", METHODS[run.solver.method].topography
    return Placement(run.model, run.source, run.receivers, is_free, run.recording.interval, smooths_floor)


def notes_on(run: Run) -> list[str]:
    """Return notes for the user on what a run does implicitly, such as eroding layers or moving receivers.

    They are for the run as a whole, and not for one shot.
    """
    is_painted = needs_painting(run.model)
    painted = ["the bodies are painted onto the grid, whose cells are split to suit the waves"] if is_painted else []
    grid_notes = run.model.grid._notes if run.model.grid is not None else ()
    return [*grid_notes, *ground_notes(run.model), *painted, *placement_of(run).notes()]


def layered_model_for(run: Run, pulse: Pulse) -> LayeredModel:
    """Return the earth model of a one-shot `run` as a stack of uniform layers.

    In a layered model, gradients are sliced thinly enough for the wavelet `pulse`, empty and eroded layers are dropped,
    and equal neighbours are merged. A gridded model is summarised by the strong contrasts at the source's x.
    """
    if gridded := gridded_model_of(run.model):
        column, x = gridded.layers_at(run.source.x, run.source.z), run.source.x
        first = 0 if run.model.surface is None else int(column.index_at(x, surface_of(run.model).depth(x)))
        return column.part(first, len(column.interfaces))
    try:
        layered = resolved_layers(run.model, _slicing(run, pulse)).without_empty_layers()
    except InputError as error:
        raise error.under("model") from None
    first = eroded_count(layered.interfaces, surface_of(run.model)) if run.solver.top == "free" else 0
    return LayeredModel(layered.media[first:], layered.interfaces[first:])


def slicing_frequency(run: Run, pulse: Pulse) -> float:
    """Return the highest frequency [Hz] of the wavelet `pulse` that matters when the model is subdivided.

    It sets how thin the uniform layers that replace a velocity gradient are, and how finely a gridded model's cells are
    split to draw bodies (such as salt) on them.
    """
    return pulse.highest_frequency(run.solver.tolerance / 3)


def _slicing(run: Run, pulse: Pulse) -> Slicing:
    """Return the settings for slicing the model's velocity gradients into uniform layers: how finely, and how deep.

    They suit a one-shot `run` and its wavelet `pulse`. The source's z must be absolute, not measured from a horizon.
    """
    tolerance, depths = run.solver.tolerance, np.append(run.receiver_positions()[1], SourceArray.of(run.source).z)
    # Snapshots show waves that never come back.
    lasting = (run.recording.end - pulse.span(1e-4)[0]) / (1 if run.snapshots and run.solver.z else 2)
    time, anchor = 1 / (3 * slicing_frequency(run, pulse)), (run.source.x, run.source.z)
    return Slicing(tolerance / 3, time, float(depths.max()), lasting, is_pure_sh(run.source), True, anchor)


def _check_run(run: Run) -> None:
    """Raise an InputError if a run's model, source, receivers, recording, solver and snapshots do not fit together."""
    if (traces := run.source.count * run.receivers.count) > _MOST_TRACES:
        problem = f"{run.receivers.count:,} for each of {run.source.count:,} shots make {traces:,} traces"
        raise InputError(
            f"{problem}, over the limit of {_MOST_TRACES:,}; widen the steps, or split the survey", "receivers"
        )
    method = METHODS[run.solver.method]
    require_able(run, run.solver.method)
    if run.model.surface is not None and run.solver.top != "free":
        raise InputError("the model's surface is a free surface; remove this key, or the surface", "solver.top")
    _check_source(run)
    if run.solver.top == "absorbing" and run.recording.direct_ghost is not None:
        raise InputError("has no effect under an absorbing top; remove it, or set solver.top", "recording.direct_ghost")
    check_positions(placement_of(run), {"x": run.solver.x, "z": run.solver.z} if method.has_grid else {})
    if run.snapshots is not None:
        _check_snapshots(run, run.snapshots)
    if run.solver.top == "ghosts":
        _check_ghosts(run)


def _radiating(run: Run, signature: SampledWavelet) -> Source:
    """Return a run's source with the moment rate that radiates a pressure `signature` in the water around it."""
    x, z = run.source_positions
    rock = properties_at(run.model, x[:1], z[:1])
    if run.source.kind != "explosion" or rock["vs"].any():
        problem = f'"{signature.units}" is a pressure signature, which needs an explosion in a fluid'
        raise InputError(
            f"{problem}; move the source into the water, or give its moment rate or force", "source.wavelet.units"
        )
    rate = moment_rate_of(signature, float(rock["vp"].item()))
    doubts = []
    if run.source.spreading == "line":
        doubts.append(
            "a line source radiates the signature half-integrated, and with another size; for the signature "
            'itself, set source.spreading = "point"'
        )
    if rate.added > run.solver.tolerance:
        doubts.append(
            f"the signature ends with a net impulse, so a slow pulse of {percent(rate.added)} of its size "
            "is added after it; give a longer one, or filter out its lowest frequencies"
        )
    for message in doubts:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return run.source.replace(wavelet=rate.wavelet, amplitude=run.source.amplitude * rate.amplitude)


def _check_ghosts(run: Run) -> None:
    """Raise an InputError if a run cannot use top = "ghosts", which models sea-surface ghosts by mirror images.

    The source must lie in water that reaches up to z = 0, and must not be an oblique force. Snapshots are refused too.
    """
    x, z = placement_of(run).of_elements()
    if not (horizons_of(run.model).water_base(x) > z).all():
        raise InputError('"ghosts" needs a source in water that reaches up to z = 0; on land use "free"', "solver.top")
    if np.count_nonzero(run.source.force) > 1:
        raise InputError('"ghosts" needs a force along an axis, or an explosion; otherwise use "free"', "solver.top")
    if run.snapshots is not None:
        raise InputError('would show the image sources of top = "ghosts"; use "free", or remove them', "snapshots")


def require_able(run: Run, name: str) -> None:
    """Raise an InputError if the method called `name` cannot compute the run, whatever grid it might choose."""
    method = METHODS[name]
    if run.model.surface is not None:
        _check_topography(run, method)
    try:
        _check_settings(run.solver, method)
    except InputError as error:
        raise error.under("solver") from None
    if not method.any_model:
        require_flat(run.model, f"{method.title} needs", use_a_method(lambda other: other.any_model))
    elif run.solver.top == "free" and not method.tilt_at_surface:
        _check_tilt_at_surface(run, method)
    if run.source.is_sh and run.source.spreading == "point" and method.has_grid and name != AUTO:
        require_solid_at_sources(placement_of(run))  # A grid computes the line source, which has SH waves alone.
    if run.snapshots is not None and not method.has_grid:
        advice = use_a_method(lambda other: other.has_grid)
        raise InputError(f"need a grid; {advice}, or remove this table", "snapshots")


def _check_topography(run: Run, method: Method) -> None:
    """Raise an InputError if the numerical `method` cannot model the run's ground surface.

    That is so if the method has no free surface, or if the ground is not level and the method needs it to be.
    """
    ground = surface_of(run.model)
    if not (ground.is_flat or method.topography):
        advice = use_a_method(lambda other: other.topography)
        raise InputError(f"is not flat, which {method.title} needs; {advice}", "model.surface")
    if not method.free_surface:
        advice = use_a_method(lambda other: other.free_surface)
        raise InputError(f"is a free surface, and {method.title} has none; {advice}", "model.surface")


def _check_tilt_at_surface(run: Run, method: Method) -> None:
    """Raise an InputError if rock with a tilted symmetry axis (TTI) reaches the depth of the level free surface.

    It is called for a `method` that cannot model that, which the message names.
    """
    advice = f"{use_a_method(lambda other: other.tilt_at_surface)}, put an untilted one above it, or remove the tilt"
    problem = f"a free surface cannot lie on a tilted layer in {method.title}; {advice}"
    level = float(surface_of(run.model).z[0])
    for index, (outline, medium) in enumerate(bodies_of(run.model)):
        if medium.tilt and outline.bounds[2] <= level < outline.bounds[3]:
            raise InputError(problem, f"model.{body_key(run.model, index)}.tilt")
    if gridded := gridded_model_of(run.model):
        if any(medium.tilt for medium in gridded.within(gridded.bounds[0], (level, level)).extremes):
            raise InputError(problem, "model.grid.tilt")
        return
    layered = layered_model_of(run.model)
    tops = [-np.inf, *(interface.z.min() for interface in layered.interfaces)]
    bases = [*(interface.z.max() for interface in layered.interfaces), np.inf]
    for index, (medium, top, base) in enumerate(zip(layered.media, tops, bases, strict=True)):
        if medium.tilt and top <= level < base:
            raise InputError(problem, f"model.{layer_key(run.model, index)}.tilt")


def _check_snapshots(run: Run, snapshots: Snapshots) -> None:
    """Raise an InputError for snapshots of several shots, after the record's end, or of a field that is not excited."""
    if run.source.count > 1:
        raise InputError("are taken of one shot; give one source position, or remove this table", "snapshots")
    if max(snapshots.times) > run.recording.end:
        problem = f"{max(snapshots.times):g} s is after recording.end = {run.recording.end:g}; record for longer"
        raise InputError(problem, "snapshots.times")
    for name in snapshots.fields or ():
        if (name == "vy") != run.source.is_sh:
            choices = "vy" if run.source.is_sh else "vx, vz, divergence or curl"
            raise InputError(f"{run.source.kind} cannot excite {name}; use {choices}", "snapshots.fields")


def _check_source(run: Run) -> None:
    """Raise an InputError if the source cannot excite a recorded component, or is a shear source in a fluid."""
    source = run.source
    for component in run.receivers.components:
        if (component in SH_COMPONENTS) != source.is_sh:
            choices = "vy or uy" if source.is_sh else 'vx, vz, ux, uz, pressure or strain_rate, or set kind = "force_y"'
            raise InputError(f"{source.kind} cannot excite {component}; record {choices}", "receivers.components")
    if is_shear(source):
        require_solid_at_sources(placement_of(run))


def snapshot_fields(run: Run) -> tuple[str, ...]:
    """Return the names of the wavefield components to save as snapshots: by default the particle velocities.

    The result is empty if the run takes no snapshots.
    """
    if run.snapshots is None:
        return ()
    return run.snapshots.fields or (("vy",) if run.source.is_sh else ("vx", "vz"))
