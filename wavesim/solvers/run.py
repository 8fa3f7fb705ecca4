"""A run: a model, a source, receivers, a recording and solver settings that agree with each other."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from wavesim.earth.model import Model, section_of, strata_of
from wavesim.earth.strata import Strata
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Number, Positive, Spec
from wavesim.solvers.run_checks import check_run
from wavesim.survey.acquisition import (
    Receivers,
    Recording,
    Snapshots,
    Source,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LATER_DEFAULTS = (("near_field", True),)


class Solver(Spec):
    """How to compute. What is left out is chosen for about 1 % waveform error.

    `x` and `z` [m] bound the physical domain; `absorbing_cells` lie outside it on each side. `order` is that of
    the differences of "fd", 8 by default. The reflectivity method has no grid and reads `top` alone.

    No grid holds the field within about 15 cells of the source, so traces there are corrected by the reflectivity
    method. `near_field=False` leaves the grid's own answer.
    """

    method: Annotated[Literal["fourier", "fd", "reflectivity"], AnyCase] = "fourier"
    order: Annotated[int, Field(ge=2, le=16, multiple_of=2)] | None = None
    dx: Positive | None = None
    dz: Positive | None = None
    dt: Positive | None = None
    x: tuple[Number, Number] | None = None
    z: tuple[Number, Number] | None = None
    absorbing_cells: Annotated[int, Field(ge=8)] | None = None
    top: Annotated[Literal["absorbing", "free"], AnyCase] = "absorbing"
    precision: Annotated[Literal["single", "double"], AnyCase] = "single"
    near_field: bool = True

    @model_serializer(mode="wrap")
    def _without_later_defaults(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """A run's dump identifies its folder, so a key that format 1 lacked stays out until it is changed."""
        return dict(item for item in dump(self).items() if item not in _LATER_DEFAULTS)

    def __repr_args__(self) -> Any:
        return [item for item in super().__repr_args__() if item not in _LATER_DEFAULTS]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, bounds in (("x", self.x), ("z", self.z)):
            if bounds is not None and bounds[0] >= bounds[1]:
                raise InputError(f"{list(bounds)} is empty; give [lowest, highest]", key)
        if self.top == "free" and self.method == "fourier":
            raise InputError('the Fourier solver has no free surface; use method = "fd" or "reflectivity"', "top")
        return self


class Run(Spec):
    """Everything that one simulation needs."""

    model: Model
    source: Source
    receivers: Receivers
    recording: Recording
    solver: Solver = Field(default_factory=Solver)
    snapshots: Snapshots | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_run(self)
        return self

    def shot(self, index: int) -> "Run":
        """One shot of a survey, counted from 0."""
        return self.replace(source=self.source.at(index))

    def plot(self, quantity: str = "vp", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the model's "vp", "vs" or "density" with the source and the receivers, on `ax` or in a new figure."""
        from wavesim.plot.models import draw_model

        return draw_model(self.model, self, quantity, ax)


def varied(run: Run, **changes: Any) -> Run:
    """A solver's own variation of a run. It is not checked again, as its points may lie a little past the bounds."""
    return run.model_copy(update=changes)


def strata_for(run: Run) -> Strata:
    """The model's layers without those that change nothing; of a grid, the strong contrasts under the source."""
    if section := section_of(run.model):
        return section.layers_at(run.source.x, run.source.z)
    strata = strata_of(run.model).without_empty_layers()
    first = sum(bool(interface.z.max() <= 0) for interface in strata.interfaces) if run.solver.top == "free" else 0
    return Strata(strata.media[first:], strata.interfaces[first:])
