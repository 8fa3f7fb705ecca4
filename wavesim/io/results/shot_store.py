"""Checkpoints of a survey that is under way: its finished shots, kept on disk so that it can resume."""

import dataclasses
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from wavesim._version import __version__
from wavesim.io.atomic import staged_file
from wavesim.io.results.releases import FIRST_RELEASE, RELEASES
from wavesim.io.results.run_record import FORMAT_VERSION, differing_keys, read_json, resolved
from wavesim.problem.run import Run
from wavesim.simulation.multishot.jobs import Job, Outcome
from wavesim.solvers.base import Plan

FOLDER = "shots.unfinished"
_INPUT = "input.json"


class ShotStore:
    """The checkpoint files of an unfinished survey: one .npz for each finished job (a group of shots).

    Each file is written atomically, so it appears only when complete.
    """

    def __init__(self, run: Run, folder: Path) -> None:
        self._folder, self.input = folder / FOLDER, resolved(run)

    def identity(self) -> dict[str, Any]:
        """Read which survey the stored shots belong to: its `input`, and the `wavesim` version that began it.

        The dict is empty if no survey was begun here.
        """
        return read_json(self._folder / _INPUT)

    def is_for_this_run(self) -> bool:
        """Whether the stored shots were begun with this run's input, by a compatible version of wavesim."""
        stored = self.identity()
        is_known = stored.get("format_version") == FORMAT_VERSION and stored.get("wavesim") in (__version__, *RELEASES)
        return is_known and not differing_keys(stored.get("input"), self.input)

    def has_shots(self) -> bool:
        """Whether the store holds any finished shots, of this run or of another."""
        return any(self._folder.glob("*.npz"))

    def open(self) -> None:
        """Prepare the store for this run: keep the shots already there if they are its own, or else start afresh."""
        if not self.is_for_this_run():
            self.discard()
            with staged_file(self._folder / _INPUT) as draft:
                identity = {"format_version": FORMAT_VERSION, "wavesim": __version__, "input": self.input}
                draft.write_text(json.dumps(identity), encoding="utf-8")

    def discard(self) -> None:
        """Delete all the stored shots and their folder."""
        # The input goes first, so that what an interruption leaves belongs to no run.
        (self._folder / _INPUT).unlink(missing_ok=True)
        if self._folder.exists():
            shutil.rmtree(self._folder)

    def has(self, job: Job) -> bool:
        """Whether a job's shots are stored. A file that has since been damaged counts as missing."""
        try:
            with zipfile.ZipFile(self._path(job)) as archive:
                return archive.testzip() is None and "record.npy" in archive.namelist()
        except (OSError, zipfile.BadZipFile, EOFError, NotImplementedError):
            return False

    def save(self, job: Job, outcome: Outcome) -> None:
        """Store a finished job's traces, plan and computing time, atomically."""
        record = json.dumps(
            {"plan": dataclasses.asdict(outcome.plan), "seconds": outcome.seconds, "wavesim": __version__}
        )
        with staged_file(self._path(job)) as draft:
            np.savez(draft, record=record, places=outcome.places, **outcome.traces)  # type: ignore[arg-type]

    def load(self, job: Job, components: tuple[str, ...]) -> Outcome:
        """Read a stored job's outcome, with the traces of only the given `components`."""
        with np.load(self._path(job)) as stored:
            record = json.loads(str(stored["record"]))
            traces = {name: stored[name] for name in components}
            return Outcome(traces, stored["places"], Plan(**record["plan"]), record["seconds"])

    def summary(self, job: Job) -> tuple[Plan, float]:
        """Return a stored job's plan and its computing time [s], without loading its traces."""
        outcome = self.load(job, ())
        return outcome.plan, outcome.seconds

    def version(self, job: Job) -> str:
        """Return the version of wavesim that computed a stored job. The first release did not record this."""
        with np.load(self._path(job)) as stored:
            return json.loads(str(stored["record"])).get("wavesim", FIRST_RELEASE)

    def _path(self, job: Job) -> Path:
        """Return the path of a job's checkpoint file, which is named after its first shot number."""
        return self._folder / f"{job.shots[0] + 1:06d}.npz"
