"""Hundreds of bodies are laid over the layers rightly, and at a cost that is linear and planned for."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from helpers import A, B, shot, stack

import wavesim as ws
from wavesim.earth.layers.interface import Interface
from wavesim.earth.model import bodies_of, body_indices, layered_model_of
from wavesim.problem.shot_setup import ShotSetup


def body(x, z, shape, size, vp, random):
    if shape == "circle":
        outline = {"circle": {"x": x, "z": z, "radius": size}}
    elif shape == "square":
        outline = {"polygon": np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * size + (x, z)}
    else:
        angles = 2 * np.pi * (np.arange(7) + random.random(7)) / 7
        radii = size * random.uniform(0.3 if shape == "star" else 1, 1, 7)
        outline = {"polygon": np.column_stack([x + radii * np.cos(angles), z + radii * np.sin(angles)])}
    return {"vp": vp, "vs": 1900, "density": 2400} | outline


def with_bodies(bodies, **options):
    layers = stack((A, 100), B | {"base": [(-100, 150), (400, 300)]}, A)
    return shot(layers.replace(bodies=bodies), z=20, depth=30, **options)


def scattered(count, shapes=("circle",), rocks=1, size=15, seed=0, **options):
    """Bodies at random places, where they may overlap."""
    random = np.random.default_rng(seed)
    places = random.uniform((-100, 90), (400, 330), (count, 2))
    kinds = zip(places, random.choice(shapes, count), size * random.uniform(0.5, 1.5, count), strict=True)
    bodies = [body(*at, shape, own, 3500 + index % rocks, random) for index, (at, shape, own) in enumerate(kinds)]
    return with_bodies(bodies, **options)


def apart(count, shape):
    """Each of its own rock, in ten rows that are not quite level."""
    random = np.random.default_rng(0)
    places = [(12.0 * (index // 10), 110 + 20 * (index % 10) + random.uniform(-3, 3)) for index in range(count)]
    return with_bodies([body(*at, shape, 4, 3500 + index, random) for index, at in enumerate(places)])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shapes", [("circle",), ("square",), ("star",), ("circle", "square", "star")])
@pytest.mark.parametrize("rocks, size", [(1, 30), (3, 25), (30, 6)])
def test_each_point_has_the_rock_of_the_last_body_that_holds_it(rocks, size, shapes, seed):
    run = scattered(30, shapes, rocks, size, seed)
    layered, plain = ShotSetup.of(run).rock.layered, layered_model_of(run.model)
    x, z = np.random.default_rng(1).uniform((-150, 40), (450, 380), (20_000, 2)).T

    def speeds(layers):
        depths = np.array([each.depth(x) for each in layers.interfaces])
        assert np.diff(depths, axis=0).min() > -1e-9
        return np.array([each.stiffness(1.0).c33 for each in layers.media])[(depths <= z).sum(axis=0)]

    held = body_indices(run.model, x, z)
    of_bodies = np.array([medium.stiffness(1.0).c33 for _, medium in bodies_of(run.model)])
    np.testing.assert_array_equal(speeds(layered), np.where(held >= 0, of_bodies[held], speeds(plain)))


def comparisons(run):
    """How many times two lines are compared while the bodies are laid."""
    with mock.patch.object(Interface, "gaps_below", autospec=True, side_effect=Interface.gaps_below) as compare:
        ShotSetup.of(run)
    return compare.call_count


@pytest.mark.parametrize(
    "model",
    [scattered, lambda n: apart(n, "circle"), lambda n: apart(n, "convex")],
    ids=["one rock", "circles", "polygons"],
)
def test_four_times_the_bodies_take_four_times_the_work(model):
    assert comparisons(model(120)) < 5 * comparisons(model(30))


def test_seams_that_bend_round_circles_make_no_faults():
    lines = ShotSetup.of(apart(40, "circle")).rock.layered.interfaces
    assert len(lines) < 3 * 40 and not any(((np.diff(each.x) == 0) & (np.diff(each.z) != 0)).any() for each in lines)


@pytest.mark.long_cases("12")
@pytest.mark.parametrize("rocks", [1, 12])
def test_the_plan_has_the_memory_for_putting_them_on_the_grid(rocks):
    run = scattered(12, rocks=rocks, method="fd", dx=4, dz=4)
    ws.plan(scattered(0, method="fd"))  # so that no import is counted
    tracemalloc.start()
    try:
        planned, peak = ws.plan(run).memory, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < peak / planned < 2


def test_too_many_bodies_are_refused():
    with pytest.raises(ws.InputError, match="bodies: there are 1,001, over the limit of 1,000"):
        scattered(1001)


def test_bodies_that_cut_each_other_into_too_many_pieces_are_refused(monkeypatch):
    monkeypatch.setattr("wavesim.earth.layers.lens_stack._MOST_PIECES", 100)
    with pytest.raises(ws.InputError, match=r"model\.bodies: overlap so much"):
        ws.plan(scattered(30, rocks=30, size=30, method="fd"))
