"""Compare the finite-difference solver's cell updates per second with Devito's: pip install -e '.[benchmark]'."""

import importlib.util
import sys
import time
from collections.abc import Callable
from itertools import product

import numba
import numpy as np
from _fd_case import COURANT, PHYSICS, RECEIVERS, STEPS_A_SAMPLE, case, fill

from wavesim.solvers.fd.stepper import LeapfrogStepper
from wavesim.solvers.staggered.sampled_model import SampledModel

SIZES, ROUNDS, UPDATES_A_ROUND = (320, 1024, 3072), 15, 1e8
THREADS = (1, 2) if numba.config.NUMBA_NUM_THREADS > 1 else (1,)
# Each pass reads the fields, the memory variables and the model once, and writes the first two.
BYTES_A_PASS = 4 * (2 * (PHYSICS.fields + PHYSICS.memory_variables) + len(PHYSICS.buoyancies() + PHYSICS.stiffnesses()))

Timer = Callable[[int], float]  # the seconds that so many steps take


def wavesim_timer(stepper: LeapfrogStepper) -> Timer:
    """Return a function that advances wavesim's `stepper` by a number of time steps, and returns the time [s] taken."""

    def seconds(steps: int) -> float:
        out, started = np.zeros((steps // STEPS_A_SAMPLE, RECEIVERS), np.float32), time.perf_counter()
        stepper.advance(out)
        return time.perf_counter() - started

    return seconds


def best_devito(stepper: LeapfrogStepper, model: SampledModel, steps: int) -> tuple[str, Timer]:
    """Find Devito's quickest settings for the `model`, and return their description and a function that times them.

    Each setting is first checked to compute the same wavefield as the `stepper`, away from its absorbing layers.
    """
    from _devito import FIELDS, SETTINGS, DevitoStepper

    factors = {name: model.part(name).T for name in PHYSICS.buoyancies() + PHYSICS.stiffnesses()}
    start = {name: stepper.field(slot).T for slot, name in enumerate(FIELDS)}
    stepper.advance(np.zeros((1, RECEIVERS), np.float32))
    inner, best = np.s_[90:-90, 90:-90], (np.inf, "", None, {})
    for name, settings in SETTINGS.items():
        peer = DevitoStepper(factors, COURANT, *settings)
        peer.fill(start)
        peer.run(STEPS_A_SAMPLE)
        np.testing.assert_allclose(peer.field("vz")[inner], stepper.field(FIELDS.index("vz")).T[inner], atol=1e-4)
        for arguments in [each for threads in THREADS for each in peer.candidates(threads)]:
            peer.arguments = arguments
            seconds = min(peer.run(steps // 2) for _ in range(2))
            if seconds < best[0]:
                best = seconds, f"{name}, {peer.arguments}", peer, peer.arguments
    _, name, peer, peer.arguments = best
    return name, peer.run


@numba.njit(parallel=True)
def _stream(a: np.ndarray, b: np.ndarray) -> None:
    """Add `b` to `a` in place on all threads, as a test of memory bandwidth."""
    for i in numba.prange(len(a)):
        a[i] += b[i]


def memory_bandwidth() -> float:
    """Measure the memory bandwidth [bytes/s], for two reads and a write on the benchmark's threads."""
    numba.set_num_threads(THREADS[-1])
    a, b = np.ones((2, 100_000_000), np.float32)
    seconds = []
    for _ in range(8):
        started = time.perf_counter()
        _stream(a, b)
        seconds.append(time.perf_counter() - started)
    return 3 * a.nbytes / min(seconds)


def main() -> None:
    """Print the cell updates per second of wavesim on one and two threads, and of any Devito, at each grid size."""
    bandwidth, has_devito = memory_bandwidth(), importlib.util.find_spec("devito") is not None
    print(f"Memory bandwidth {bandwidth / 1e9:.0f} GB/s. Million cell updates a second, median (best):")
    for size in map(int, sys.argv[1:] or SIZES):
        steps, timers = STEPS_A_SAMPLE * max(2, round(UPDATES_A_ROUND / size**2 / STEPS_A_SAMPLE)), {}
        for threads in THREADS:
            stepper, model = case(size, threads)
            fill(stepper, size)
            timers[f"wavesim on {threads}"] = wavesim_timer(stepper)
        if has_devito:
            settings, timers["Devito"] = best_devito(stepper, model, steps)
        rates = {name: [] for name in timers}
        for _, (name, timer) in product(range(ROUNDS), timers.items()):
            rates[name].append(steps * size**2 / timer(steps))
        print(f"{size}^2: " + ", ".join(f"{n} {np.median(r) / 1e6:.0f} ({max(r) / 1e6:.0f})" for n, r in rates.items()))
        one, *_, most = [np.median(rates[f"wavesim on {threads}"]) for threads in (1, *THREADS)]
        fraction = most * BYTES_A_PASS / STEPS_A_SAMPLE / bandwidth
        print(f"  second thread {most / one:.2f} times; least memory traffic {fraction:.0%} of the bandwidth")
        if has_devito:
            print(f"  {most / np.median(rates['Devito']):.2f} times Devito ({settings})", flush=True)


if __name__ == "__main__":
    main()
