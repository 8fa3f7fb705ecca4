"""The components and the traces of a shot that go into its slant stack."""

from collections.abc import Mapping

import numpy as np

from wavesim.arrays import Array, BoolArray
from wavesim.errors import InputError
from wavesim.problem.run import Run
from wavesim.survey.gather import Gather
from wavesim.survey.symmetry import mirror_sign, parities_of
from wavesim.survey.trace_kinds import components_in, faults, is_seismic, kinds_of, left_out

_DECIMALS = 7  # of a metre, to which offsets count as equal


def live_traces(run: Run, gathers: Mapping[str, Gather]) -> tuple[dict[str, Gather], list[str]]:
    """The components that serve best, at the receivers where all of them are live; and notes on what was left out.

    A dead trace taken as zero would take its share out of every plane wave. As a gap, its neighbours stand in for it.
    """
    chosen, notes = {}, []
    for name in _best_components(run, gathers):
        gather = _one_component(gathers[name], name)
        reasons = _faults(run, name, gather)
        if np.all(reasons != ""):
            raise InputError(f"{name} has no live traces, only ones that are {reasons[0]}; give others", "gathers")
        notes += left_out(reasons, f"the slant stack of {name}")
        chosen[name] = gather.select(reasons == "")
    offsets = [gather.offset.round(_DECIMALS) for gather in chosen.values()]
    shared = [np.all([np.isin(own, other) for other in offsets], axis=0) for own in offsets]
    # Components that differ by more than a dead trace here and there are not of one shot, and the caller says so.
    if all(rows.mean() > 0.5 for rows in shared) and not all(rows.all() for rows in shared):
        chosen = {name: gather.select(rows) for (name, gather), rows in zip(chosen.items(), shared, strict=True)}
        notes.append(f"the slant stack uses the {shared[0].sum():,} receivers at which {' and '.join(chosen)} are live")
    return chosen, notes


def _best_components(run: Run, gathers: Mapping[str, Gather]) -> list[str]:
    """Two directions of motion, or else the vertical one, or else what there is."""
    motions = {name[1]: name for name in sorted(gathers) if name != "pressure"}
    names = [motions[axis] for axis in "xyz" if axis in motions]
    if "pressure" in gathers and (not names or run.model.stiffness(0, 1.0).is_fluid):
        names = ["pressure"]
    if not names:
        raise InputError("is empty; give at least one component", "gathers")
    return names


def _one_component(gather: Gather, name: str) -> Gather:
    kinds = kinds_of(gather)
    components = components_in(kinds)
    if len(components) < 2:
        return gather
    if name not in components:
        mend = f"choose one, as in gather.select(gather.kind == {components[0]!r})"
        raise InputError(f"{name} holds {' and '.join(components)} traces; {mend}", "gathers")
    return gather.select((kinds == name) | ~is_seismic(kinds))


def _faults(run: Run, name: str, gather: Gather) -> Array:
    reasons = faults(gather)
    silent = is_seismic(kinds_of(gather)) & ~gather.data.any(axis=1)
    if np.any(silent):
        reasons[silent & (_may_be_silent(run, name, gather) | np.all(reasons != ""))] = ""
    return reasons


def _may_be_silent(run: Run, name: str, gather: Gather) -> BoolArray:
    """Where zero is the true field: by symmetry under the source, and where no wave arrives within the record."""
    is_odd = len(parities_of(run.source)) == 1 and mirror_sign(run.source, name) < 0
    top, distance = run.model.stiffness(0, 1.0), np.abs(gather.offset)
    speed = np.sqrt(np.abs(top.c66 if run.source.is_sh else top.c11) / top.density)
    return (is_odd & (distance < 10.0**-_DECIMALS)) | (distance > speed * gather.time[-1])
