"""The error law of the absorbing layers. With n nodes across one, their echo is

    C (K^2 + (L / h)^2) / (n^p (s + W)),        L^2 = wavelength (wavelength + distance)

where s is the strength of the record and h the least spacing of the nodes. Long waves see the stretch as a step: L is
the longest across a layer, which for waves that graze it is a Fresnel zone. A mesh's spacing follows the shortest
wavelength, which then stands for h, and its K is 0. Where the rock hardly changes, the echo of the direct wave's own
run cancels most of it, which W allows for. Where s is over W little is lost without that, so that run may have layers
of its own.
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
    """For one shot. `of_one_node` is the echo that the law gives for n = 1.

    `uncancelled` is how many times larger it is for a layer that only the direct wave's own run has.
    """

    of_one_node: float
    power: float
    share: float
    budget: ErrorBudget
    uncancelled: float

    @classmethod
    def of(cls, setup: ShotSetup, spacings: tuple[float, float] | None, law: SpongeLaw) -> "SpongeEcho":
        """For a staggered grid with these `spacings` [m], or with None for a mesh."""
        pulse, budget = setup.pulse, ErrorBudget.of(setup.run.solver)
        wavelength = setup.rock.fastest[setup.source_layer] / pulse.mean_frequency
        distance = max(setup.geometry.farthest)
        spacing = min(spacings) if spacings else setup.rock.extremes.slowest.min() / pulse.mean_frequency
        long = math.sqrt(wavelength * (wavelength + distance)) / spacing
        strength, share = record_strength(setup), budget.grid_edges if spacings else budget.mesh_edges
        echo = law.echo * (law.long**2 + long**2) / (strength + law.weakest)
        return cls(echo, law.nodes_power, share, budget, 1 + law.weakest / strength)

    def misfit(self, nodes: float) -> float:
        """Which layers of so many nodes seldom exceed."""
        return self.of_one_node / nodes**self.power

    @property
    def nodes(self) -> int:
        """The fewest that keep to their share of the error budget."""
        return math.ceil((self.of_one_node / self.share) ** (1 / self.power))

    def for_direct_wave(self, nodes: int) -> int | None:
        """The nodes of a layer of that run's own that echoes half as much as a shared one. None if it must share."""
        return math.ceil(nodes * (2 * self.uncancelled) ** (1 / self.power)) if self.uncancelled < 2 else None

    def warnings(self, nodes: int) -> list[str]:
        if (echo := self.misfit(nodes)) <= TOO_COARSE**2 * self.budget.tolerance:
            return []
        problem = f"absorbing layers of {nodes} cells may echo {percent(min(echo, 1))} of this record"
        return [f"{problem}; {self.budget.in_words} needs solver.absorbing_cells = {self.nodes}"]
