"""Measure how much of the direct wave each method leaks into a nodal component, in which that wave should vanish.

A component that holds less of the direct wave than this leak over the tolerance would miss the tolerance. A few models
leak ten times as much as the rest, so the largest leak counts, and not a quantile.
"""

from functools import partial
from unittest.mock import patch

import numpy as np

import wavesim as ws
from validation.accuracy.cases import in_parallel, solve
from validation.accuracy.random_ground import exact_gathers, random_rock
from validation.accuracy.random_sections import turned_layers
from validation.calibration.fitting import cached
from wavesim.simulation.shot import Simulation
from wavesim.solvers.constants import LEAKS

_MODELS = 48


def _measure(method: str, seed: int) -> list[float]:
    """Simulate one random model, and return the error in the component in which the direct wave nearly vanishes.

    The list's one value is that error as a fraction of the whole motion, divided by the run's tolerance.
    """
    random = np.random.default_rng(seed)
    rock = {key: value for key, value in random_rock(random, False).items() if key in ("vp", "vs", "density")}
    kind, nodal = [("force_z", "vx"), ("force_x", "vz"), ("explosion", "vz")][seed % 3]
    # A weak reflector, level or dipping, shapes the grid. In the section the spread is nearly level with the source.
    degrees = random.uniform(-30, 30) * (seed % 2)
    spread = np.linspace(random.uniform(20, 150), 300, 10) + 1j * random.uniform(-2, 2)
    spread *= np.exp(-1j * np.radians(degrees))
    flat = ws.Run(
        model=ws.Model(layers=[rock | {"thickness": random.uniform(170, 300)}, rock | {"vp": 1.02 * rock["vp"]}]),
        source=ws.Source(kind=kind, x=0, z=0, wavelet=ws.Ricker(frequency=random.uniform(10, 20))),
        receivers=ws.Receivers(x=spread.real, z=spread.imag, components=["vx", "vz"]),
        recording=ws.Recording(end=0.45, interval=0.002),
        solver=ws.Solver(method=method),
    )
    case = turned_layers(flat, degrees)
    with patch.dict(vars(LEAKS), grid=0.0, mesh=0.0):
        result, exact = solve(Simulation(case.run, 1)), exact_gathers(case)
    leak = np.linalg.norm(result[nodal].data - exact[nodal]) / np.linalg.norm(list(exact.values()))
    return [float(leak) / flat.solver.tolerance]


def fractions(reuse: bool) -> dict[str, float]:
    """Return LEAKS by name: the largest leak of the direct wave into a nodal component, for fd and for sem.

    Each is a fraction of the whole motion, divided by the tolerance. With `reuse`, the last measurements are used
    again.
    """
    found = {}
    for name, method in ("grid", "fd"), ("mesh", "sem"):
        leaks = cached(f"{name} leaks", partial(in_parallel, partial(_measure, method), range(_MODELS)), reuse)
        found[f"LEAKS.{name}"] = max(leaks)
    return found
