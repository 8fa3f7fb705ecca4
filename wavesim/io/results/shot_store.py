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
        """Read the record that says which survey the checkpointed shots in an output folder belong to.

        The dict has that survey's "input", the "wavesim" version that began it and a "format_version". It is empty if
        the record is missing or damaged.
        """
        return read_json(self._folder / _INPUT)

    def is_for_this_run(self) -> bool:
        """Whether the checkpointed shots in the output folder can be reused to resume this survey.

        They can if they were begun with the same input, by a compatible version of wavesim.
        """
        stored = self.identity()
        is_known = stored.get("format_version") == FORMAT_VERSION and stored.get("wavesim") in (__version__, *RELEASES)
        return is_known and not differing_keys(stored.get("input"), self.input)

    def has_shots(self) -> bool:
        """Whether the output folder has checkpoint files of finished shots, from this survey or from another."""
        return any(self._folder.glob("*.npz"))

    def open(self) -> None:
        """Prepare the folder in which a survey's finished shots are checkpointed.

        If it already belongs to this survey and a compatible wavesim version, it is kept. Otherwise it is deleted, and
        created anew with a record of this survey's input.
        """
        if not self.is_for_this_run():
            self.discard()
            with staged_file(self._folder / _INPUT) as draft:
                identity = {"format_version": FORMAT_VERSION, "wavesim": __version__, "input": self.input}
                draft.write_text(json.dumps(identity), encoding="utf-8")

    def discard(self) -> None:
        """Delete a survey's checkpoint files of finished shots, and the folder that holds them."""
        # The input goes first, so that what an interruption leaves belongs to no run.
        (self._folder / _INPUT).unlink(missing_ok=True)
        if self._folder.exists():
            shutil.rmtree(self._folder)

    def has(self, job: Job) -> bool:
        """Whether a job (a group of a survey's shots) has an intact checkpoint file, so need not be recomputed."""
        try:
            with zipfile.ZipFile(self._path(job)) as archive:
                return archive.testzip() is None and "record.npy" in archive.namelist()
        except (OSError, zipfile.BadZipFile, EOFError, NotImplementedError):
            return False

    def save(self, job: Job, outcome: Outcome) -> None:
        """Write a checkpoint file, atomically, for a finished job (a group of a survey's shots computed together).

        It holds the traces, the solver's settings (plan) and the computing time, so that a stopped survey can resume.
        """
        record = json.dumps(
            {"plan": dataclasses.asdict(outcome.plan), "seconds": outcome.seconds, "wavesim": __version__}
        )
        with staged_file(self._path(job)) as draft:
            np.savez(draft, record=record, places=outcome.places, **outcome.traces)  # type: ignore[arg-type]

    def load(self, job: Job, components: tuple[str, ...]) -> Outcome:
        """Read the saved result of a job (a group of a survey's shots computed together) from its checkpoint file.

        Only the traces of the given `components` are loaded.
        """
        with np.load(self._path(job)) as stored:
            record = json.loads(str(stored["record"]))
            traces = {name: stored[name] for name in components}
            return Outcome(traces, stored["places"], Plan(**record["plan"]), record["seconds"])

    def summary(self, job: Job) -> tuple[Plan, float]:
        """Return the solver's settings (plan) and computing time [s] of a checkpointed job, which is a group of shots.

        Its traces are not loaded.
        """
        outcome = self.load(job, ())
        return outcome.plan, outcome.seconds

    def version(self, job: Job) -> str:
        """Return the version of wavesim that computed a checkpointed job (a group of a survey's shots).

        A checkpoint that records no version is from the first release, 0.1.0.
        """
        with np.load(self._path(job)) as stored:
            return json.loads(str(stored["record"])).get("wavesim", FIRST_RELEASE)

    def _path(self, job: Job) -> Path:
        """Return the path of the checkpoint file of a job (a group of a survey's shots), named after its first shot."""
        return self._folder / f"{job.shots[0] + 1:06d}.npz"
