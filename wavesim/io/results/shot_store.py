"""The finished jobs of a survey that is under way, kept so that it can resume."""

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
    """A file for each job, which takes its name only when it is whole."""

    def __init__(self, run: Run, folder: Path) -> None:
        self._folder, self.input = folder / FOLDER, resolved(run)

    def identity(self) -> dict[str, Any]:
        """The `input` of the survey that was begun here, and the version of `wavesim` that began it."""
        return read_json(self._folder / _INPUT)

    def is_for_this_run(self) -> bool:
        stored = self.identity()
        is_known = stored.get("format_version") == FORMAT_VERSION and stored.get("wavesim") in (__version__, *RELEASES)
        return is_known and not differing_keys(stored.get("input"), self.input)

    def has_shots(self) -> bool:
        return any(self._folder.glob("*.npz"))

    def open(self) -> None:
        """Keep this run's jobs and discard any others."""
        if not self.is_for_this_run():
            self.discard()
            with staged_file(self._folder / _INPUT) as draft:
                identity = {"format_version": FORMAT_VERSION, "wavesim": __version__, "input": self.input}
                draft.write_text(json.dumps(identity), encoding="utf-8")

    def discard(self) -> None:
        # The input goes first, so that what an interruption leaves belongs to no run.
        (self._folder / _INPUT).unlink(missing_ok=True)
        if self._folder.exists():
            shutil.rmtree(self._folder)

    def has(self, job: Job) -> bool:
        """Whether a job is stored. A file that was damaged since counts as missing."""
        try:
            with zipfile.ZipFile(self._path(job)) as archive:
                return archive.testzip() is None and "record.npy" in archive.namelist()
        except (OSError, zipfile.BadZipFile, EOFError, NotImplementedError):
            return False

    def save(self, job: Job, outcome: Outcome) -> None:
        record = json.dumps(
            {"plan": dataclasses.asdict(outcome.plan), "seconds": outcome.seconds, "wavesim": __version__}
        )
        with staged_file(self._path(job)) as draft:
            np.savez(draft, record=record, places=outcome.places, **outcome.traces)  # type: ignore[arg-type]

    def load(self, job: Job, components: tuple[str, ...]) -> Outcome:
        with np.load(self._path(job)) as stored:
            record = json.loads(str(stored["record"]))
            traces = {name: stored[name] for name in components}
            return Outcome(traces, stored["places"], Plan(**record["plan"]), record["seconds"])

    def summary(self, job: Job) -> tuple[Plan, float]:
        """A stored job's plan, and the seconds that it took."""
        outcome = self.load(job, ())
        return outcome.plan, outcome.seconds

    def version(self, job: Job) -> str:
        """The version of wavesim that computed a job. The first release did not say."""
        with np.load(self._path(job)) as stored:
            return json.loads(str(stored["record"])).get("wavesim", FIRST_RELEASE)

    def _path(self, job: Job) -> Path:
        return self._folder / f"{job.shots[0] + 1:06d}.npz"
