"""Verifying the gathers that a run folder holds, and adding the outcome to it."""

from pathlib import Path

from wavesim.errors import InputError
from wavesim.io.atomic import staged
from wavesim.io.results.run_folder import save_verification
from wavesim.io.results.run_record import RECORD, VERIFICATION, read_json, write_json
from wavesim.io.segy.reader import StoredGather
from wavesim.problem.run import Run
from wavesim.simulation.result import Verification
from wavesim.simulation.verification import verified
from wavesim.solvers.base import Plan, Progress
from wavesim.survey.gathers.gather import Gather


def verify_folder(run: Run, folder: Path, threads: int | None, progress: Progress) -> Verification:
    """For a finished folder that the caller has locked. Its results stay as they are, whatever happens."""
    record, count = read_json(folder / RECORD), run.receivers.count
    try:
        plan, files = Plan(**record["plan"]), dict(record["files"])
    except (KeyError, TypeError, ValueError):
        raise InputError("is damaged; compute the run again with --force", file=str(folder / RECORD)) from None
    stored = {name: StoredGather.open(folder / file) for name, file in files.items()}

    def gathers_of(shot: int) -> dict[str, Gather]:
        return {name: each.read(slice(shot * count, (shot + 1) * count)) for name, each in stored.items()}

    verification = verified(run, plan, gathers_of, threads, progress)
    with staged(folder) as stage:
        write_json(stage / RECORD, record | {VERIFICATION: save_verification(verification, stage)})
    return verification
