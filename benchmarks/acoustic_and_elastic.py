"""Time whole shots over a gridded model beside Deepwave's, on one thread: pip install -e '.[benchmark]'.

Both use the model's own cells as their grid, differences of order 8, single precision and their own absorbing layers.
The run file needs an isotropic, lossless grid, an explosion and an absorbing top. The traces are checked to agree on a
smoothed copy of the model, since the two programs average sharp contrasts differently.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import deepwave
import numpy as np
import scipy.ndimage
import torch
from _timing import interleaved

import wavesim as ws

ORDER, ROUNDS, MOST_MISFIT = 8, 7, 0.01
SMOOTHING = 3.0  # cells


def folded_beds() -> ws.Run:
    """Return a shot of 4 Hz into 400 nodes, over 500 by 174 cells of water and folded beds."""
    x, z = np.meshgrid(20.0 * np.arange(500), 20.0 * np.arange(174), indexing="ij")
    bed = ((z + 0.1 * z * np.sin(x / 700)) // 90).astype(int)
    vp = (1700 + 65 * bed) * np.random.default_rng(0).uniform(0.93, 1.07, bed.max() + 1)[bed]
    cells = {"vp": (1500, vp), "vs": (0, vp / 1.8), "density": (1025, 310 * vp**0.25)}
    grid = ws.Grid(dx=20, dz=20, **{key: np.where(z < 430, *values) for key, values in cells.items()})
    return ws.Run(
        model=ws.Model(grid=grid),
        source=ws.Source(kind="explosion", x=5000, z=40, wavelet=ws.Ricker(frequency=4)),
        receivers=ws.Receivers(x=1000 + 20.0 * np.arange(400), z=460, components=["vx", "vz"]),
        recording=ws.Recording(end=4, interval=0.004),
    )


def by_wavesim(run: ws.Run, cells: dict[str, np.ndarray]) -> np.ndarray:
    """Return wavesim's traces (components, receivers, samples) of the `run`'s survey over a new model of `cells`."""
    given = run.model.grid
    grid = ws.Grid(dx=given.dx, dz=given.dz, x0=given.x0, **cells)
    solver = ws.Solver(method="fd", order=ORDER, dx=grid.dx, dz=grid.dz)
    receivers = run.receivers.replace(components=["vx", "vz"] if cells["vs"].any() else ["pressure"])
    result = ws.simulate(run.replace(model=ws.Model(grid=grid), solver=solver, receivers=receivers), threads=1)
    return np.array([gather.data for gather in result.values()])


def by_deepwave(run: ws.Run, cells: dict[str, np.ndarray]) -> np.ndarray:
    """Return Deepwave's traces for the arguments of `by_wavesim`, in the same units and at the same times."""
    grid, dt, wavelet = run.model.grid, run.recording.interval, run.source.wavelet
    vp, vs, density = (torch.tensor(cells[key], dtype=torch.float32) for key in ("vp", "vs", "density"))
    early = round(1.2 / wavelet.frequency / dt)  # samples of the wavelet before time zero
    time = dt * np.arange(-early, run.recording.samples)
    rate = torch.tensor(wavelet(time) / (grid.dx * grid.dz), dtype=torch.float32)[None, None]
    source, receivers = (
        torch.tensor(np.column_stack([(x - grid.x0) / grid.dx, z / grid.dz]), dtype=torch.float32)[None]
        for x, z in ((run.source.x, run.source.z), run.receiver_positions())
    )
    settings = {"grid_spacing": (grid.dx, grid.dz), "dt": dt, "accuracy": ORDER, "pml_freq": wavelet.frequency}
    if cells["vs"].any():  # Its first axis, y, is our x.
        sources, channels = {"pressure_rate": (rate, source)}, {"y": receivers, "x": receivers}
        moduli = deepwave.vpvsrho_to_lambmubuoyancy(vp, vs, density)
        found = deepwave.elastic(*moduli, sources=sources, receivers=channels, **settings)
        traces, lag = torch.cat([found.receiver_amplitudes_y, found.receiver_amplitudes_x]).numpy(), 1.0
    else:
        sources = {"volume_rate": (rate / (density * vp**2)[tuple(source[0, 0].round().long())], source)}
        found = deepwave.acoustic(vp, density, sources=sources, receivers={"p": receivers}, **settings)
        traces, lag = found.receiver_amplitudes_p.numpy(), 0.5
    # Its source acts half an inner time step late, and its velocities are read half of one early.
    return (traces + lag / found.info.step_ratio * np.gradient(traces, axis=-1))[..., early:]


def misfit(run: ws.Run, cells: dict[str, np.ndarray]) -> float:
    """Return the relative L2 difference between the two programs' traces, with no scale or shift fitted."""
    ours = by_wavesim(run, cells)
    return float(np.linalg.norm(by_deepwave(run, cells) - ours) / np.linalg.norm(ours))


def smoothed(cells: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return a smooth copy of the `cells`. If any are solid, the fluid ones become solid too."""
    found = {key: scipy.ndimage.gaussian_filter(values, SMOOTHING) for key, values in cells.items()}
    return found | {"vs": found["vp"] / 1.7 * cells["vs"].any()}


def main() -> None:
    """Print the times of an elastic and an acoustic shot by both programs, and how closely their traces agree."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", type=Path, help="by default, folded beds under water")
    path = parser.parse_args().run
    run = ws.load_run(path) if path else folded_beds()
    warnings.simplefilter("ignore")  # The model's cells may be too coarse a grid for either program.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # Without it, Deepwave is several times slower.
    elastic = {key: np.array(run.model.grid.properties[key]) for key in ("vp", "vs", "density")}
    for name, cells in (("elastic", elastic), ("acoustic", elastic | {"vs": 0 * elastic["vs"]})):
        if (smooth := misfit(run, smoothed(cells))) > MOST_MISFIT:
            raise SystemExit(f"{name}: the traces over the smoothed model differ by {smooth:.1%}")
        ours, theirs = interleaved(partial(by_wavesim, run, cells), partial(by_deepwave, run, cells), rounds=ROUNDS)
        times = f"wavesim {np.median(ours):.2f} s, Deepwave {np.median(theirs):.2f} s"
        differences = f"the traces differ by {misfit(run, cells):.1%}, or {smooth:.1%} over the smoothed model"
        print(f"{name}: {times}, {np.median(theirs / ours):.1f} times as fast; {differences}", flush=True)


if __name__ == "__main__":
    main()
