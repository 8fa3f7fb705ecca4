"""An empirical law for the spurious reflection (echo) from the absorbing layers, and the width that they need.

With n nodes across a layer, the misfit that its echo causes is

    C (K^2 + (L / h)^2) / (n^p (s + W)),        L^2 = wavelength (wavelength + distance)

where s is the record's amplitude relative to the direct wave, h is the least spacing of the nodes, and C, K, p and W
are fitted constants. Long waves see the layer's stretch as a step. L is the longest wavelength across a layer, which
for grazing waves is a Fresnel zone. A mesh's spacing follows the shortest wavelength, which then stands for h, and its
K is 0.

Where the rock hardly changes, subtracting the direct wave's run cancels most of the echo, which W allows for. Where s
is over W that cancellation matters little, so the direct wave's run may have different absorbing layers.
"""

import math
from dataclasses import dataclass

from wavesim.errors import percent
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import SpongeLaw
from wavesim.solvers.error_budget import TOO_COARSE, ErrorBudget
from wavesim.solvers.timedomain.record_strength import record_strength


@dataclass(frozen=True)
class SpongeEcho:
    """The predicted misfit from the absorbing layers' reflections in one shot: `of_one_node` / nodes^`power`.

    `allowed` is the misfit that the error `budget` allows for them. `uncancelled` is how many times larger the echo is
    from a layer that only the direct wave's run has, so that subtracting that run does not cancel it.
    """

    of_one_node: float
    power: float
    allowed: float
    budget: ErrorBudget
    uncancelled: float

    @classmethod
    def of(cls, setup: ShotSetup, spacings: tuple[float, float] | None, law: SpongeLaw) -> "SpongeEcho":
        """Build the estimate of a shot's error from spurious reflections off its absorbing boundary layers.

        `law` holds the empirical constants. `spacings` [m] are those of the grid, or None for a spectral-element mesh.
        """
        pulse, budget = setup.pulse, ErrorBudget.of(setup.run.solver)
        wavelength = setup.rock.fastest[setup.source_layer] / pulse.mean_frequency
        distance = max(setup.geometry.farthest)
        spacing = min(spacings) if spacings else setup.rock.extremes.slowest.min() / pulse.mean_frequency
        long = math.sqrt(wavelength * (wavelength + distance)) / spacing
        strength, allowed = record_strength(setup), budget.grid_edges if spacings else budget.mesh_edges
        echo = law.echo * (law.long**2 + long**2) / (strength + law.weakest)
        return cls(echo, law.nodes_power, allowed, budget, 1 + law.weakest / strength)

    def misfit(self, nodes: float) -> float:
        """Estimate the relative error in a shot's traces from reflections off absorbing layers that are `nodes` wide.

        The estimate is empirical, and is seldom exceeded.
        """
        return self.of_one_node / nodes**self.power

    @property
    def nodes(self) -> int:
        """The fewest nodes across an absorbing layer that keep its reflection within its share of the tolerance."""
        return math.ceil((self.of_one_node / self.allowed) ** (1 / self.power))

    def for_direct_wave(self, nodes: int) -> int | None:
        """Return the absorbing layers' width [nodes] for the extra simulation of the direct wave to subtract.

        `nodes` is their width in the main simulation. The result is wider, so that it adds at most half as much error
        again. Return None if the record is so faint that both simulations must use the same layers, whose spurious
        reflections then cancel in the subtraction.
        """
        return math.ceil(nodes * (2 * self.uncancelled) ** (1 / self.power)) if self.uncancelled < 2 else None

    def warnings(self, nodes: int) -> list[str]:
        """Return a warning if absorbing layers of this many `nodes` reflect too much for the run's tolerance."""
        if (echo := self.misfit(nodes)) <= TOO_COARSE**2 * self.budget.tolerance:
            return []
        problem = f"absorbing layers of {nodes} cells may echo {percent(min(echo, 1))} of this record"
        return [f"{problem}; {self.budget.in_words} needs solver.absorbing_cells = {self.nodes}"]
