"""`method = "auto"`: the quickest method that meets the tolerance on one shot.

Each method that can take the shot is designed, which costs little. A design with an accuracy warning does not meet the
tolerance, and of the rest the one with the least estimated time is taken. The Fourier solver is never tried: it has
the grid and the errors of the finite differences, at ten times their cost or more.
"""

from collections.abc import Iterator, Mapping

from wavesim.errors import InputError, percent
from wavesim.problem.methods import AUTO
from wavesim.problem.run import Run, require_able
from wavesim.simulation.shot_design import ShotDesign, ShotDesigner
from wavesim.solvers.base import in_time_units
from wavesim.solvers.machine_speed import time_factor

CANDIDATES = ("reflectivity", "sem", "fd")  # in order of preference, if all of them have accuracy warnings
GRID_KEYS = ("dx", "dz", "dt", "order", "absorbing_cells", "x", "z")
_QUICK = 0.5  # s: about what it takes to design both grids and set up the time loop of one


def choose(designer: ShotDesigner) -> tuple[ShotDesign, tuple[str, ...]]:
    """Choose the numerical method for one shot: the one that its run names, or for "auto" the quickest accurate one.

    "auto" takes the reflectivity method without comparing others if it is accurate and needs only a moment. If no
    method is accurate enough, it takes the first that accepts the shot. Return the shot as prepared for the method (its
    grid and corrections), and notes for the user that explain an automatic choice.
    """
    run = designer.run
    if run.solver.method != AUTO:
        return designer.design(run.solver.method), ()
    found: dict[str, ShotDesign] = {}
    refusals: list[InputError] = []
    for method in able_methods(run):
        try:
            shot = designer.design(method)
            plan = shot.estimate
        except InputError as error:
            refusals.append(error)
            continue
        found[method] = shot
        if method == CANDIDATES[0] and not plan.warnings and plan.seconds < _QUICK * time_factor():
            return shot, (f"{_choice_note(run, shot)}, so no grid was worth trying", *_unused_notes(run, method))
    if not found:
        raise refusals[0]
    # What every method warns of, such as a Q that cannot be fitted, is no reason to prefer one.
    shared = set.intersection(*(set(each.estimate.warnings) for each in found.values()))
    adequate = [each for each in found.values() if shared.issuperset(each.estimate.warnings)]
    best = min(adequate, key=lambda each: each.estimate.seconds) if adequate else next(iter(found.values()))
    others = (_why_rejected(method, found, adequate) for method in CANDIDATES if method != best.method)
    return best, ("; ".join([_choice_note(run, best), *others]), *_unused_notes(run, best.method))


def able_methods(run: Run) -> Iterator[str]:
    """Yield the names of the numerical methods that method = "auto" may choose for this run's model and settings.

    If none accepts the run, raise the InputError that the spectral-element method gave, as it is the most general.
    """
    refusals = []
    for method in CANDIDATES:
        try:
            require_able(run, method)
        except InputError as error:
            refusals.append(error)
        else:
            yield method
    if len(refusals) == len(CANDIDATES):
        raise refusals[CANDIDATES.index("sem")]


def _choice_note(run: Run, shot: ShotDesign) -> str:
    """Return a note on which method "auto" chose, whether it meets the tolerance, and how long it should take."""
    who = f'method = "{AUTO}"' if "method" in run.solver.model_fields_set else f'with no method named, "{AUTO}"'
    time, tolerance = in_time_units(shot.estimate.seconds), percent(run.solver.tolerance)
    if shot.estimate.warnings:
        return f"{who} takes {shot.method}, though it may miss {tolerance}; that should take about {time}"
    return f"{who} takes {shot.method}, which meets {tolerance} in about {time}"


def _why_rejected(method: str, found: Mapping[str, ShotDesign], adequate: list[ShotDesign]) -> str:
    """Return the reason why "auto" did not choose `method`: it refused the run, is not accurate enough, or is slower.

    `found` has the shot as prepared for each method that accepted the run, and `adequate` those that meet the
    tolerance.
    """
    if method not in found:
        return f"{method} cannot take this run"
    if found[method] not in adequate:
        return f"{method} would miss it"
    return f"{method} would take {in_time_units(found[method].estimate.seconds)}"


def _unused_notes(run: Run, method: str) -> list[str]:
    """Return a note listing the user's grid settings if the chosen `method` is reflectivity, which ignores them."""
    keys = ", ".join(f"solver.{key}" for key in GRID_KEYS if getattr(run.solver, key) is not None)
    note = f"the reflectivity method has no grid, and does not use {keys}"
    return [note] if keys and method == "reflectivity" else []
