"""What a simulation returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from wavesim.problem.run import Run
from wavesim.solvers.base import Plan
from wavesim.survey.gather import Gather
from wavesim.survey.movie import Movie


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

    run: Run = field(repr=False)
    plan: Plan = field(repr=False)
    gathers: Mapping[str, Gather]
    timings: Mapping[str, float] = field(repr=False)
    snapshots: Mapping[str, Movie] = field(default_factory=dict, repr=False)

    def __getitem__(self, component: str) -> Gather:
        if component not in self.gathers:
            raise KeyError(f"{component} was not recorded; this run has {', '.join(self.gathers)}")
        return self.gathers[component]

    def __iter__(self) -> Iterator[str]:
        return iter(self.gathers)

    def __len__(self) -> int:
        return len(self.gathers)

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write a run folder: the gathers, run.json, pictures and any snapshots.

        Parameters
        ----------
        folder : str or path
            It is made if it is missing.
        force : bool
            Whether to replace another run's results there.
        """
        from wavesim.io.run_folder import save_to_folder

        save_to_folder(self, Path(folder), force)
