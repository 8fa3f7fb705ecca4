"""Computing a survey into a run folder, job by job, so that it can be stopped and resumed."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from wavesim._version import __version__
from wavesim.errors import SimulationError, as_ranges
from wavesim.io.atomic import staged
from wavesim.io.results.preview import save_preview
from wavesim.io.results.releases import PAGE, RELEASES, corrections
from wavesim.io.results.run_folder import PICTURE, is_finished, line_of, require_run_folder, stale_files, suffix_for
from wavesim.io.results.run_record import RECORD, gather_files, read_json, version_of, write_record
from wavesim.io.results.shot_store import ShotStore
from wavesim.io.segy.npz_traces import write_npz
from wavesim.io.segy.writer import write_ensembles
from wavesim.simulation.multishot.jobs import Job
from wavesim.simulation.multishot.survey import Survey
from wavesim.solvers.base import Progress
from wavesim.survey.gathers.gather import Gather, joined
from wavesim.survey.gathers.selection import is_section, preview_traces

_EARLIER = "shots_by_earlier_versions"  # a key of run.json


class SurveyFolder:
    """A survey being computed into a folder that the caller has locked. `pending` are the jobs still to be done.

    `notes` say which stored shots an earlier release computed, and `warnings` what has since been corrected for those
    shots.
    """

    def __init__(self, survey: Survey, folder: Path, force: bool) -> None:
        """Prepare to compute a multi-shot survey into an output folder, resuming from any shots already saved there.

        Check the folder, and find which jobs (groups of shots) remain. If `force` is true, another run's results may be
        replaced, and a finished survey and any shots from earlier releases of wavesim will be recomputed.
        """
        require_run_folder(survey.run, folder, force)
        self._survey, self._folder, self._store = survey, folder, ShotStore(survey.run, folder)
        # Shots that are still there show that an earlier command was stopped while it wrote the results.
        self.is_finished = not force and not self._store.is_for_this_run() and is_finished(survey.run, folder)
        if self.is_finished:
            self._store.discard()
        else:
            self._store.open()
        self.pending = [] if self.is_finished else [job for job in survey.jobs if not self._store.has(job)]
        self._older = self._older_jobs()
        if force:
            self.pending, self._older = sorted([*self.pending, *self._older], key=lambda job: job.shots), {}
        self.notes, self.warnings = self._about_older_shots()

    def _older_jobs(self) -> dict[Job, tuple[str, float | None]]:
        """Find the jobs (groups of shots) in a survey's output folder that an earlier release of wavesim computed.

        Map each to that version and to the grid spacing dz [m] used, or None if there was no grid.
        """
        jobs, store = self._survey.jobs, self._store
        if self.is_finished:
            record = read_json(self._folder / RECORD)
            dz = record["plan"].get("details", {}).get("dz") if isinstance(record.get("plan"), dict) else None
            # The release that finished the survey may have kept shots from one before it.
            earlier = record[_EARLIER] if isinstance(record.get(_EARLIER), dict) else {}
            made_by = {shot: version for version, shots in earlier.items() for shot in shots}
            makers = {job: made_by.get(job.shots[0] + 1, version_of(record)) for job in jobs}
            return {job: (version, dz) for job, version in makers.items() if version in RELEASES}
        if store.identity().get("wavesim") == __version__:
            return {}
        versions = {job: store.version(job) for job in sorted(set(jobs) - set(self.pending), key=lambda job: job.shots)}
        older = {job: version for job, version in versions.items() if version != __version__}
        return {job: (version, store.summary(job)[0].details.get("dz")) for job, version in older.items()}

    def _shots_by_version(self) -> dict[str, list[int]]:
        """Return, for each earlier wavesim release, the numbers (from 1) of the saved shots that it computed."""
        shots: dict[str, list[int]] = {}
        for job, (version, _) in self._older.items():
            shots.setdefault(version, []).extend(shot + 1 for shot in job.shots)
        return {version: sorted(numbers) for version, numbers in shots.items()}

    def _about_older_shots(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return (notes, warnings) for the user on a survey's saved shots that earlier wavesim releases computed.

        The notes say which shots are being reused. The warnings name known errors of those releases that may affect
        them.
        """
        notes, warnings = [], []
        advice = f"They are kept as they are; --force computes them again (see {PAGE})"
        for version, shots in self._shots_by_version().items():
            made = f"wavesim {version} made shots {as_ranges(shots)}"
            spacings = [(job, dz) for job, (maker, dz) in self._older.items() if maker == version]
            changes = corrections(self._survey.run, spacings, version)
            notes.append(f"{made}, which are kept")
            warnings += [f"{made}, and a result has since been corrected: {each}. {advice}" for each in changes]
        return tuple(notes), tuple(warnings)

    def finish(self, executor: Any, progress: Progress) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Compute a survey's remaining shots on `executor`, and write the gathers, their picture and run.json.

        The checkpoint files are then deleted. Return the (notes, warnings) for the user that arose during the
        computation. If the output folder already held the finished survey, do nothing and return two empty tuples.
        """
        survey, store, started = self._survey, self._store, time.perf_counter()
        if self.is_finished:
            return (), ()
        try:
            survey.compute(self.pending, executor, store.save, progress)
        except SimulationError as error:
            raise SimulationError(f"{error}. The finished shots are kept, and the same command resumes") from None
        plans, seconds = zip(*map(store.summary, survey.jobs), strict=True)
        plan = survey.plan_followed(zip(survey.jobs, plans, strict=True))
        timings = {"solving": time.perf_counter() - started, "all_shots": sum(seconds)}
        suffix = suffix_for(survey.run)
        with staged(self._folder, replacing=stale_files(survey.run, self._folder)) as stage:
            self._write_gathers(stage, suffix)
            annotated = replace(plan, warnings=(*plan.warnings, *self.warnings), notes=(*plan.notes, *self.notes))
            older = {_EARLIER: self._shots_by_version()} if self._older else {}
            write_record(stage, survey.run, suffix, annotated, timings, jobs_computed=len(self.pending), **older)
        store.discard()
        return plan.notes[len(survey.plan.notes) :], plan.warnings[len(survey.plan.warnings) :]

    def _write_gathers(self, stage: Path, suffix: str) -> None:
        """Merge a survey's checkpointed shots into one SEG-Y or .npz file per component, and draw a preview picture.

        The files are written into the staging (temporary output) folder `stage`.
        """
        run, load = self._survey.run, lru_cache(maxsize=2)(self._store.load)
        job_of = {shot: job for job in self._survey.jobs for shot in job.shots}

        def shots(component: str) -> Iterator[Gather]:
            """Yield each shot's gather of one component, such as "vz", in order, from a survey's checkpoint files."""
            return (load(job_of[shot], (component,)).gathers(run, shot)[component] for shot in range(run.source.count))

        for component, name in gather_files(run, suffix).items():
            if suffix == ".sgy":
                write_ensembles(shots(component), line_of(run), stage / name)
            else:
                write_npz(shots(component), run.source.count * run.receivers.count, stage / name)
        drawn = run.source.count if is_section(run.source.count, run.receivers.count) else 1
        gathers = [preview_traces(joined(list(islice(shots(each), drawn)))) for each in run.receivers.components]
        save_preview(gathers, stage / PICTURE)
