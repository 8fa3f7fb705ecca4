"""Warnings for what a grid will not get right. `python -m validation.accuracy.limits` measures their sizes."""

from collections.abc import Callable, Iterator

from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.model import horizons_of, is_level, layered_model_of
from wavesim.errors import percent
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import TOO_COARSE, ErrorBudget, rounded_down, top_frequency
from wavesim.solvers.staggered.design.bodies import ringing_body_warnings, small_body_warnings
from wavesim.solvers.staggered.design.contact_errors import ContactErrors, off_by
from wavesim.solvers.staggered.design.row_errors import Floors, RowErrors
from wavesim.solvers.staggered.design.sea_floor import Treatment
from wavesim.solvers.staggered.design.spacing import Spacings, dz_within_budget, thinnest_between_sea_floors
from wavesim.solvers.staggered.fluid_solid import LEAST_NODES
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.points import POINT
from wavesim.solvers.timedomain.echoes import OMITTED_INTERFACES

_SEM = 'method = "sem"'
_GAS_RATIO = 100.0  # a ratio of densities above which the model is taken to hold air
_PRESSURE_IN_ROCK = 0.002  # the misfit that a finer grid hardly lowers
_CAUSES = {
    "reflections": "the interfaces",
    "interfaces": "a strong contrast",
    "thin_beds": "a thin bed",
    "bed_strains": "a source or receiver in a thin bed",
    "guided_waves": "waves along an interface",
    "trapped_waves": "waves that ring in a slow layer",
    "trapped_on_slopes": "waves that ring in a slow, dipping layer",
    "surface": "the free surface",
    "rayleigh_waves": "surface waves",
    "surface_beds": "surface waves along a thin top layer",
    "closure": "the fluid-solid interface",
    "closure_reading": "points on the sea floor",
    "closure_beds": "a thin top layer, or a bed by the sea floor,",
    "closure_points": "a thin top layer, or a bed by the sea floor,",
    "sea_floor": "the fluid-solid interface",
    "sea_floor_points": "the fluid-solid interface",
    "scholte_waves": "the fluid-solid interface",
    "scholte_beds": "a bed by the fluid-solid interface",
}


def accuracy_warnings(
    errors: RowErrors,
    inside: LayeredModel,
    grid: StaggeredGrid,
    needs: Spacings,
    floors: Floors,
    fitted: Callable[[float], Floors],
    at_contacts: ContactErrors,
) -> Iterator[str]:
    """Yield warnings, with advice, about why the traces computed on this `grid` may miss the error tolerance.

    `errors` and `at_contacts` predict the errors, `needs` has the spacings that the shot needs, and `inside` the layers
    within the grid. `floors` says how the grid represents each sea floor, and `fitted(dz)` how aligned rows dz apart
    would. If a sloping sea floor or a body (inclusion) will ring, the warnings of smaller errors are left out.
    """
    setup, budget = errors.setup, ErrorBudget.of(errors.setup.run.solver)
    for key, axis, spacing in zip(("dx", "dz"), (grid.x, grid.z), (needs.dx, needs.dz), strict=True):
        if axis.spacing > TOO_COARSE * spacing:
            waves = f"waves of {setup.rock.extremes.slowest.min():.0f} m/s up to {top_frequency(setup.waves):.3g} Hz"
            yield f"solver.{key} = {axis.spacing:g} m is too coarse for {waves}; {budget.in_words} needs {spacing:g} m"
    in_rock = (
        "pressure" in setup.run.receivers.components and not setup.rock.layered.is_fluid()[setup.receiver_layers].all()
    )
    if in_rock and budget.tolerance < _PRESSURE_IN_ROCK:
        problem = "the pressure in rock is a small difference of large strains"
        yield f"{problem}, which this grid may put {percent(_PRESSURE_IN_ROCK)} off; {_method_advice(setup)}"
    if setup.run.solver.z and len(inside.media) < len(setup.rock.layered.media):
        yield OMITTED_INTERFACES
    setup = setup.with_layers(inside)
    is_sloping = setup.rock.has_sloping_sea_floor(grid.x.domain, grid.z.domain)
    ringing = list(ringing_body_warnings(setup, grid))
    yield from ringing
    if is_sloping and (not ringing or horizons_of(setup.given_model).has_sloping_sea_floor):
        yield from _sloping_floor_warnings(setup, grid)
    if is_sloping or ringing:  # Beside these, the rest is small.
        return
    yield from small_body_warnings(setup, grid)
    if grid.z.spacing <= TOO_COARSE * needs.dz:
        yield from _row_warnings(errors, grid.z.spacing, floors, fitted)
    yield from at_contacts.warnings()


def _row_warnings(errors: RowErrors, dz: float, floors: Floors, fitted: Callable[[float], Floors]) -> Iterator[str]:
    """Yield a warning, with advice, if grid rows `dz` [m] apart are too coarse for the interfaces or boundaries.

    `floors` says how this grid treats each sea floor, and `fitted` how rows of another dz aligned with them would.
    """
    setup, budget = errors.setup, ErrorBudget.of(errors.setup.run.solver)
    if thinnest_between_sea_floors(setup) < LEAST_NODES * dz:
        problem = f"a layer between two fluid-solid interfaces is under {LEAST_NODES} cells thick"
        problem += ", so errors may pass 10 %"
    elif (error := errors.total(dz, floors)) > budget.tolerance * (TOO_COARSE**2 if setup.run.solver.dz else 1):
        causes = errors.by_cause(dz, floors)
        problem = f"{_CAUSES[max(causes, key=causes.__getitem__)]} may put the traces off {off_by(error)}"
    else:
        return

    def as_given(finer: float) -> Floors:
        """Return how each sea floor is assumed to lie on the grid if the user sets the row spacing dz to `finer` [m].

        If there is one sea floor and no free surface, the rows are shifted onto it. Otherwise every sea floor is taken
        to fall between rows, which is the worst case.
        """
        is_alone = len(floors) == 1 and not setup.rock.has_free_top
        return fitted(finer) if is_alone else dict.fromkeys(floors, Treatment.OFF_ROW)

    automatic = "leave out solver.dz" if setup.run.solver.dz and Treatment.OFF_ROW in floors.values() else ""
    finer = f"use dz = {rounded_down(dz_within_budget(errors, as_given, dz)):g} m"
    yield f"{problem}; {', or '.join(filter(None, [_method_advice(setup), automatic, finer]))}"


def _method_advice(setup: ShotSetup) -> str:
    """Return the clause of a warning that recommends a more accurate solver for this shot.

    That is the reflectivity method for level, untilted layers, and otherwise the spectral-element method.
    """
    if not is_level(setup.run.model) or layered_model_of(setup.run.model).is_tilted:
        return f"use {_SEM}"
    return 'use method = "reflectivity"' + (", without snapshots" if setup.run.snapshots else "")


def _sloping_floor_warnings(setup: ShotSetup, grid: StaggeredGrid) -> Iterator[str]:
    """Yield the warning for a fluid-solid interface that slopes, which a staggered grid makes into a staircase.

    The staircase carries false waves, which a source or receiver beside it drives or records in full.
    """
    reach = POINT.half_width * max(grid.x.spacing, grid.z.spacing)
    density = [medium.density for medium in setup.rock.extremes.stiffnesses]
    problem = "a fluid meets a solid along a boundary that is not flat, which rings on a grid"
    use_sem = f"use {_SEM}, whose mesh follows the boundary"
    if max(density) > _GAS_RATIO * min(density):
        advice = f"leave out the air, give the ground as the surface of the model and use {_SEM}"
        yield f"{problem}: with air, by hundreds of times the true waves or more, so do not use these traces; {advice}"
    elif setup.rock.is_near_sloping_sea_floor(*setup.geometry.points, reach):
        size = f"with a source or receiver within {reach:.3g} m of it, traces may be wrong by tens of times their size"
        yield f"{problem}: {size}, and others up to 25 % off; {use_sem}"
    else:
        yield f"{problem}: the traces may be 25 % off, and refining the grid will not help; {use_sem}"
