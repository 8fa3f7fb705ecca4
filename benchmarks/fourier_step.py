"""Time one Runge-Kutta step by the Fourier method against scipy.fft, for viscoelastic VTI with absorbing layers."""

import tracemalloc
from dataclasses import replace

import numba
import numpy as np
import scipy.fft
from _timing import interleaved

import wavesim as ws
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.pseudospectral.scheme import design
from wavesim.solvers.pseudospectral.stepper import RungeKuttaStepper
from wavesim.solvers.staggered.grid import VZ, Axis, StaggeredGrid
from wavesim.solvers.staggered.points import ProbeTable, stencils
from wavesim.solvers.staggered.sampling.layered import sample_layered

THREADS = min(2, numba.config.NUMBA_NUM_THREADS)


def stepper_of(size: int) -> RungeKuttaStepper:
    """Return a Fourier stepper on a grid of `size` by `size` cells, with its wavefield filled with noise.

    A dipping interface crosses most rows, so that few rows of the model share their storage.
    """
    width = 10.0 * size
    layers = [{"material": "chalk", "base": [[0, 0.1 * width], [width, 0.9 * width]]}, {"material": "illite"}]
    grid = StaggeredGrid(*[Axis(0.0, 10.0, size, (26, 26))] * 2)
    run = ws.Run(
        model={"layers": layers, "attenuation": {"frequency": 25}},
        source={"kind": "force_z", "x": width / 2, "z": width / 2, "wavelet": ws.Ricker(frequency=25)},
        receivers={"offset": 0, "z": 0, "components": "vz"},
        recording={"end": size / 100, "interval": 0.002},
    )
    setup = ShotSetup.of(run)
    planned = design(setup, THREADS)
    scheme = replace(planned.scheme, grid_plan=replace(planned.grid_plan, grid=grid))
    model = sample_layered(setup.rock.layered, planned.attenuation, grid, False, np.dtype(np.float32))
    dt, point = scheme.cfl_limit(model), stencils(model.layout, ProbeTable.of(VZ, width / 2, width / 2))
    launch = scheme.launcher(setup, model, dt)
    del model
    stepper = launch(scheme.time_axis(setup.waves, dt), point, np.zeros((0, 4, 1), np.float32), point, THREADS)
    for row in stepper.fields:
        row[:5, :size] = np.random.default_rng(0).normal(size=(5, size))
    stepper.work[:] = stepper.fields
    return stepper


def main() -> None:
    """Print the time of a Fourier step against its FFTs in scipy, and its time and memory per cell by grid size."""
    array, stepper = np.random.default_rng(0).normal(size=(256, 256)).astype(np.float32), stepper_of(256)

    def transforms() -> None:
        for pair in range(5 * 32):
            scipy.fft.irfft(scipy.fft.rfft(array, axis=pair % 2, workers=1), axis=pair % 2, workers=1)

    ours, theirs = interleaved(lambda: [stepper.step() for _ in range(20)], transforms, rounds=60) / [[20], [5]]
    for name, statistic in (("best", np.min), ("median", np.median)):
        step, peer = 1e3 * statistic(ours), 1e3 * statistic(theirs)
        print(f"{name:6}  step {step:.2f} ms, 32 scipy pairs {peer:.2f} ms, ratio {step / peer:.2f}")

    print("\n   N  ns a cell  over log2(N^2)  peak bytes a cell")
    for size in (256, 512, 1024, 2048):
        tracemalloc.start()
        stepper = stepper_of(size)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = 1e9 * np.median(interleaved(stepper.step, rounds=max(8, 2**25 // size**2))) / size**2
        print(f"{size:4}  {each:9.1f}  {each / np.log2(size**2):14.2f}  {peak / size**2:17.0f}")


if __name__ == "__main__":
    main()
