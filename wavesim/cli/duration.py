"""How long `wavesim run` takes round its computing."""

from wavesim.problem.run import Run, snapshot_fields
from wavesim.solvers.base import Plan
from wavesim.solvers.constants import COSTS
from wavesim.solvers.machine_speed import slowness
from wavesim.survey.gathers.snapshots import MOST_FRAMES

_STILL_PICTURE = 20  # frames' worth


def command_seconds(run: Run, plan: Plan) -> float:
    """An estimate for the whole command, once its kernels are compiled."""
    frames = min(len(run.snapshots.times), MOST_FRAMES) + _STILL_PICTURE if run.snapshots else 0
    return plan.seconds + slowness() * (COSTS.command + COSTS.frame * frames * len(snapshot_fields(run)))
