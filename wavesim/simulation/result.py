"""The objects that `simulate` and `verify` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from wavesim.brief import counted
from wavesim.errors import percent
from wavesim.problem.run import Run
from wavesim.solvers.base import Plan
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.snapshots import Movie


@dataclass(frozen=True, eq=False)
class Verification:
    """The measured error of a result: its misfit against the same shots computed by another method or a finer grid.

    Attributes
    ----------
    misfit : float
        ||computed - reference|| / ||reference|| over a gather, for the worst component of the worst shot (a fraction).
    worst_trace : float
        That fraction for the worst trace. A trace under 1 % of the median trace's norm is measured against that 1 %.
    against : str
        The method of the reference, as in "reflectivity", "sem" or "a finer fd grid".
    tolerance : float
        The fraction that the run allows.
    reference_tolerance : float
        The tolerance that the reference was planned for, which is not measured (a fraction); 0 if it is exact. A
        smaller misfit may be the reference's.
    by_component : mapping of str to float
        The misfit of each component (a fraction).
    worst_at : mapping
        The `component`, `shot` and `channel` of the worst trace, the last two counted from 1.
    shots : tuple of int
        The shots that were checked, counted from 1.
    seconds : float
        The time that the verification took [s].
    warnings : tuple of str
        What to change, if the misfit is over the tolerance.
    notes : tuple of str
        What limits the check.
    computed, reference : mapping of str to Gather
        The two records of the shot with the highest misfit.
    worst_window : float
        The misfit of the worst time window, over all traces, that holds at least 1 % of its gather's norm (a
        fraction). A window is two periods of the wavelet long. It shows the error of weak events.
    worst_window_at : mapping
        The `component` and `shot` of that window, and its `start` and `end` [s].
    """

    misfit: float
    worst_trace: float
    against: str
    tolerance: float
    reference_tolerance: float
    by_component: Mapping[str, float]
    worst_at: Mapping[str, Any]
    shots: tuple[int, ...]
    seconds: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    computed: Mapping[str, Gather] = field(repr=False)
    reference: Mapping[str, Gather] = field(repr=False)
    worst_window: float = 0.0
    worst_window_at: Mapping[str, Any] | None = None

    def __repr__(self) -> str:
        return f"<Verification: {self}>"

    def __str__(self) -> str:
        is_survey = len(self.shots) > 1
        shots, shot = (f" in shots {', '.join(map(str, self.shots))}", "shot {shot}, ") if is_survey else ("", "")
        planned = f", which was planned for {percent(self.reference_tolerance)}" if self.reference_tolerance else ""
        trace = (shot + "{component}, channel {channel}").format(**self.worst_at)
        words = (
            f"Misfit {percent(self.misfit)}{shots} against {self.against}{planned}; the tolerance is "
            f"{percent(self.tolerance)}. Worst trace {percent(self.worst_trace)} ({trace})"
        )
        if self.worst_window_at is None:
            return words
        window = (shot + "{component}, {start:.4g} to {end:.4g} s").format(**self.worst_window_at)
        return f"{words}. Worst time window {percent(self.worst_window)} ({window})"


@dataclass(frozen=True, eq=False)
class Result(Mapping[str, Gather]):
    """The gathers of a run by component, as in `result["vz"]`.

    Attributes
    ----------
    run : Run
        What was computed.
    plan : Plan
        How it was computed, with any warnings.
    gathers : mapping of str to Gather
        One for each component recorded.
    timings : mapping of str to float
        The time that each stage took [s].
    snapshots : mapping of str to Movie
        One for each field that the run asked for.
    """

    run: Run
    plan: Plan
    gathers: Mapping[str, Gather]
    timings: Mapping[str, float]
    snapshots: Mapping[str, Movie] = field(default_factory=dict)

    def __getitem__(self, component: str) -> Gather:
        if component not in self.gathers:
            raise KeyError(f"{component} was not recorded; this run has {', '.join(self.gathers)}")
        return self.gathers[component]

    def __iter__(self) -> Iterator[str]:
        return iter(self.gathers)

    def __len__(self) -> int:
        return len(self.gathers)

    def __repr__(self) -> str:
        traces, samples = next(iter(self.values())).shape if self else (0, 0)
        parts = [f"{', '.join(self)} by {self.plan.method}", f"{counted(traces, 'trace')} of {samples:,} samples"]
        parts += [f"snapshots of {', '.join(self.snapshots)}"] if self.snapshots else []
        parts += [f"{counted(len(self.plan.warnings), 'warning')} in .plan.warnings"] if self.plan.warnings else []
        return f"<Result: {'; '.join(parts)}>"

    def _repr_png_(self) -> bytes:
        """Return the PNG picture of the gathers that a notebook shows."""
        from wavesim.plot.gathers import notebook_png

        return notebook_png(self.values())

    def save(
        self, folder: str | PathLike[str], *, force: bool = False, verification: Verification | None = None
    ) -> None:
        """Write a run folder: the gathers, run.json, pictures and any snapshots.

        Parameters
        ----------
        folder : str or path
            It is made if it is missing.
        force : bool
            Whether to replace another run's results there.
        verification : Verification, optional
            What `verify` found, to be kept in run.json and drawn in verification.png.
        """
        from wavesim.io.results.run_folder import save_to_folder

        save_to_folder(self, Path(folder), force, verification)
