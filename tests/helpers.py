"""Rocks, runs and measures that many tests share."""

import io
import itertools
import signal
from pathlib import Path
from unittest import mock

import numpy as np
from typer.testing import CliRunner

import wavesim as ws
from wavesim.cli.main import app

ROOT = Path(__file__).parents[1]
A = {"vp": 2000.0, "vs": 1000.0, "density": 2000.0}
B = {"vp": 3000.0, "vs": 1500.0, "density": 2200.0}
HARD = {"vp": 4000.0, "vs": 2300.0, "density": 2500.0}
WATER = {"vp": 1500.0, "vs": 0.0, "density": 1000.0}
# Its SV wavefront has cusps along both axes, which makes a perfectly matched layer grow.
CUSPED = {"c11": 4e9, "c13": 7.5e9, "c33": 20e9, "c55": 2e9, "density": 2000.0}
SHALE = {"density": 1964.0, "v11": 2897.0, "v33": 1924.0, "v13": 1245.0, "v55": 914.0, "v66": 1200.0}
SOURCES = {
    "explosion": {},
    "force_x": {},
    "force_z": {},
    "force_y": {},
    "moment_tensor": {"mxx": 1.0, "mzz": -0.4, "mxz": 0.7},
}


def wavesim(*arguments, status=0):
    """The command, run in this process."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    finally:
        signal.signal(signal.SIGTERM, handler)
    assert result.exit_code == status, result.output
    return result


def contents(folder):
    return {each.name: each.read_bytes() for each in Path(folder).iterdir()}


def misfit(result, reference):
    """Relative L2 error, with no fitted scale or shift."""
    result, reference = np.asarray(result), np.asarray(reference)
    reference = reference.astype(np.result_type(reference, float))
    assert result.shape == reference.shape
    return np.linalg.norm(result - reference) / np.linalg.norm(reference)


def worst_misfit(result, reference):
    return max(misfit(result[name].data, reference[name].data) for name in reference)


def stack(*layers, frequency=15.0, **attenuation):
    """A model from materials, each but the last paired with its thickness."""
    tables = [layer[0] | {"thickness": layer[1]} if isinstance(layer, tuple) else layer for layer in layers]
    return ws.Model(layers=tables, attenuation=ws.Attenuation(frequency=frequency, **attenuation))


def shot(
    model,
    kind="explosion",
    *,
    x=0.0,
    z=50.0,
    offset=(-60.0, 130.0, 300.0),
    depth=60.0,
    components=None,
    wavelet=None,
    start=0.0,
    end=0.5,
    interval=0.002,
    direct_wave=True,
    near_field=False,
    **solver,
):
    """The near-source correction is off, as it would put the reference's answer in place of the grid's."""
    return ws.Run(
        model=model,
        source=ws.Source(kind=kind, x=x, z=z, wavelet=wavelet or ws.Ricker(frequency=15), **SOURCES[kind]),
        receivers=ws.Receivers(
            offset=offset, z=depth, components=components or (["vy"] if kind == "force_y" else ["vx", "vz", "pressure"])
        ),
        recording=ws.Recording(start=start, end=end, interval=interval, direct_wave=direct_wave),
        solver=ws.Solver(near_field=near_field, **solver),
    )


def colliding_labels(figure):
    """The pairs of texts that overlap once the figure is drawn, and those that leave it."""
    from matplotlib.text import Text

    drawn, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = Text.get_window_extent(text, renderer).padded(-0.5)

    with mock.patch.object(Text, "draw", record):
        figure.savefig(io.BytesIO(), format="raw")
        drawn.clear()  # The layout draws too.
        figure.set_layout_engine("none")
        figure.savefig(io.BytesIO(), format="raw")
    outside = [
        (text.get_text(), "the edge") for text, box in drawn.items() if figure.bbox.count_contains(box.corners()) < 4
    ]
    pairs = itertools.combinations(drawn.items(), 2)
    return outside + [(one.get_text(), other.get_text()) for (one, a), (other, b) in pairs if a.overlaps(b)]


def turned(x, z, degrees):
    """Points or vectors after a turn that takes +z toward +x."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([c * x + s * z, c * z - s * x])


def by(method, run):
    return ws.simulate(run.replace(solver=run.solver.replace(method=method)))


def by_reflectivity(run):
    return by("reflectivity", run)


def random_material(random, lossy, anisotropy=0.4):
    vp = random.uniform(1800, 4500)
    material = {"density": random.uniform(1900, 2700), "vp": vp, "vs": vp / random.uniform(1.6, 2.4)}
    if random.random() < anisotropy:
        material |= {"epsilon": random.uniform(0, 0.3), "delta": random.uniform(-0.1, 0.15)}
        material["gamma"] = random.uniform(0, 0.3)
    if lossy and random.random() < 0.8:
        material |= {"q_dilatation": 10 ** random.uniform(1.2, 2.3), "q_shear": 10 ** random.uniform(1, 2.2)}
    return material
