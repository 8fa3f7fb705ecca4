"""What must not change on random sections that have no exact answer: mirrors, shifts, reciprocity and wider domains.

Each pair of runs gets different plans. Each run may be off by the tolerance, so a difference over it shows a fault.
"""

import numpy as np
import pytest
from helpers import misfit, worst_misfit

import wavesim as ws
from validation.accuracy.random_ground import random_rock

TOLERANCE = 0.01
SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 8))]
pytestmark = [pytest.mark.parametrize("seed", SEEDS), pytest.mark.parametrize("grid_method", ["fd", "sem"])]


def section(seed, grid_method, side=1, shift=0.0):
    """A faulted bed, a polygon and a circle. `side` = -1 mirrors them in x = 0, and then they move by `shift` [m]."""
    random = np.random.default_rng([7, seed])
    host, bed, block, lens = ({key: rock[key] for key in ("vp", "vs", "density")} for rock in _rocks(random))

    def placed(points):
        return [[side * x + shift, z] for x, z in points]

    fault, heave, throw = random.uniform(-250, 250), random.choice([0, random.uniform(5, 80)]), random.uniform(-40, 90)
    base = placed([[-2000, 260], [fault, 260], [fault + heave, 260 + throw], [2000, 260 + throw]])[::side]
    wall, lean = random.choice([-1, 1]) * random.uniform(230, 280), random.choice([0, random.uniform(-20, 20)])
    polygon = placed([[wall, -20], [1.5 * wall, -20], [1.5 * wall, 180], [wall + lean, 170]])
    circle = {"x": placed([[random.uniform(-100, 100), 0]])[0][0], "z": 170, "radius": random.uniform(15, 40)}
    kind, component = ("force_y", "vy") if seed % 2 else ("force_z", "vz")
    source, *receivers = placed([[-70, random.uniform(5, 50)], *([x, random.uniform(5, 50)] for x in (60, 100, 130))])
    x, z = np.transpose(receivers)
    return ws.Run(
        model=ws.Model(
            layers=[host | {"base": base}, bed], bodies=[block | {"polygon": polygon}, lens | {"circle": circle}]
        ),
        source=ws.Source(kind=kind, x=source[0], z=source[1], wavelet=ws.Ricker(frequency=12)),
        receivers=ws.Receivers(x=x, z=z, components=[component]),
        recording=ws.Recording(end=0.4, interval=0.002),
        solver=ws.Solver(method=grid_method, top="free" if seed % 4 in (1, 2) else "absorbing"),
    )


def _rocks(random):
    return [random_rock(random, lossy=False) for _ in range(4)]


@pytest.mark.long_cases("0-sem")
def test_a_mirrored_and_shifted_section_gives_the_same_traces(seed, grid_method):
    result = ws.simulate(section(seed, grid_method))
    for changes in {"side": -1}, {"shift": 1234.567}:
        assert worst_misfit(ws.simulate(section(seed, grid_method, **changes)), result) < TOLERANCE


def test_source_and_receiver_may_change_places(seed, grid_method):
    run = section(seed, grid_method)
    (name,), (x, z) = run.receivers.components, run.receiver_positions()
    receivers = ws.Receivers(x=[run.source.x], z=[run.source.z], components=[name])
    back = ws.simulate(run.replace(source=run.source.replace(x=x[-1], z=z[-1]), receivers=receivers))
    assert misfit(back[name].data[0], ws.simulate(run)[name].data[-1]) < TOLERANCE


@pytest.mark.long_cases("sem")
def test_a_domain_that_no_wave_leaves_gives_the_same_traces(seed, grid_method):
    run = section(seed, grid_method)
    reach = 4500 * run.recording.end / 2
    wide = run.solver.replace(x=[-reach, reach], z=[0 if run.solver.top == "free" else -200, reach])
    assert worst_misfit(ws.simulate(run), ws.simulate(run.replace(solver=wide))) < TOLERANCE
