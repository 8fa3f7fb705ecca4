"""The error budget: how a run's tolerance is divided among band, space, time, the fit of Q and the edges.

The misfit is ||computed - exact|| / ||exact|| over a gather. Each cause has an error law, and the planners choose the
cheapest spacing, step or width at which that law stays within its budget. The causes distort different frequencies and
arrivals, so they add as a root sum of squares.

The budgets' root sum of squares is more than the tolerance. A law is for the slowest wave over the whole record, or is
fitted to be seldom exceeded, so a run uses a third of most budgets and the whole of few.
`python -m validation.tolerance` measures the total error that results.
"""

import math
from dataclasses import dataclass

from wavesim.errors import percent
from wavesim.problem.run import DEFAULT_TOLERANCE, Solver
from wavesim.problem.shot_waves import ShotWaves


@dataclass(frozen=True)
class ErrorBudget:
    """The error allowed to each cause, as a fraction of the gather's L2 norm.

    The defaults are for a `tolerance` of 1, and `of` scales them to a run's tolerance.
    """

    tolerance: float = 1.0
    # Band
    band: float = 0.4  # of the wavelet, above the band that a grid is designed for, and below that of constant Q
    scholte_band: float = 0.1  # of the record, in Scholte waves too short for dx; small, as a fibre favours them
    # Space
    stencils: float = 0.4  # numerical dispersion of the differences, and of the interpolation in tilted rock
    rows: float = 0.75  # interfaces, a free surface and sea floors on a staggered grid; their roughness on a mesh
    one_echo: float = 2.0  # of its own size, for the worst of a gridded model's many echoes; a window is allowed 5
    contacts: float = 0.66  # points near dips and corners on a staggered grid: what the rows leave
    elements: float = 0.4  # of the slope of a wave within a spectral element
    relief: float = 0.2  # of an element's width: how far the mesh may be from the ground or an interface
    grid_edges: float = 0.15  # the echo of a staggered grid's absorbing layers; small, as a few cells more remove most
    mesh_edges: float = 0.3  # the echo of a mesh's absorbing layers, whose cost grows as the square of their width
    # Time
    steps: float = 0.3  # the phase of RK4 steps, or under leapfrog steps the trapezoid rule for memory variables
    rounding: float = 0.3  # of single precision
    # Constant Q
    q_fit: float = 0.8  # relative error of Q, times the nepers that a wave loses

    @classmethod
    def of(cls, solver: Solver) -> "ErrorBudget":
        """Build the error budget: the misfit allowed to each source of numerical error, for the `solver`'s tolerance.

        The sources include numerical dispersion, time steps, interfaces, absorbing boundaries and the fit of Q.
        """
        return cls(*(solver.tolerance * fraction for fraction in vars(cls()).values()))

    @property
    def strictness(self) -> float:
        """The default tolerance divided by the run's tolerance; above 1 for a run stricter than the default."""
        return DEFAULT_TOLERANCE / self.tolerance

    @property
    def is_strict(self) -> bool:
        """Whether the run's misfit tolerance is half the default or less, so that usually negligible errors matter."""
        return self.strictness >= 2

    @property
    def in_words(self) -> str:
        """The tolerance as a phrase for messages, such as "1 % accuracy"."""
        return f"{percent(self.tolerance)} accuracy"


TOO_COARSE = 1.15  # a user's spacing draws a warning if it is over this many times the spacing needed
MOST_NEPERS = 2.0  # a wave that loses more counts for little in the gather


def top_frequency(waves: ShotWaves) -> float:
    """Return the highest frequency [Hz] of the wavelet that a grid must resolve to meet the misfit tolerance."""
    return waves.pulse.highest_frequency(ErrorBudget.of(waves.solver).band)


def rounded_down(value: float, digits: int = 2) -> float:
    """Round a grid spacing or a time step down to some significant `digits`, which is the safe direction."""
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.{digits}g}")
