"""The horizontal wavenumbers that can carry waves from the source to a receiver.

In a layer of speed v a wave with k > w / v is evanescent, and loses sqrt(k^2 - (w / v)^2) nepers for each metre down.
"""

from itertools import pairwise

import numpy as np

from wavesim.earth.layers.layered_model import integral_down
from wavesim.problem.shot_setup import ShotSetup
from wavesim.survey.source import is_pure_sh

_MOST_LEVELS = 16  # element depths that are sampled from a source array


def guided_wavenumber(setup: ShotSetup, omega: float) -> float:
    """Estimate the largest horizontal wavenumber [rad/m] of any body, surface or guided wave in a shot's layers.

    `omega` is the angular frequency [rad/s]. The guided waves include the slow ones of solid plates and of thin fluid
    layers. The estimate may be up to a few percent too low.
    """
    body = omega / setup.rock.slowest.min()
    if is_pure_sh(setup.run.source):
        return body
    fluid = setup.rock.layered.is_fluid()
    top = _surface_depth(setup)
    depths = np.concatenate([[top], np.maximum(setup.rock.layered.depths(setup.run.source.x), top), [np.inf]])
    contacts = [0, *(np.flatnonzero(np.diff(fluid)) + 1), len(fluid)]
    slow = 0.0
    for first, last in pairwise(contacts):
        # A solid plate between fluids bends, and a fluid between solids squeezes, far more slowly than sound.
        thickness = depths[last] - depths[first]
        if len(contacts) > 2 and 0 < thickness < np.inf:
            inertia = omega**2 * max(medium.density for medium in setup.rock.stiffnesses)
            shear = min(abs(c.c55) for c in setup.rock.stiffnesses[max(first - 1, 0) : last + 1] if not c.is_fluid)
            crack, plate = inertia / (shear * thickness), 12 * inertia / (shear * thickness**3)
            slow = max(slow, crack ** (1 / 3) if fluid[first] else max(plate**0.2, (plate * thickness) ** 0.25))
    return max(1.2 * body, slow)


def highest_wavenumber(setup: ShotSetup, omega: float, nepers: float) -> float:
    """Return the horizontal wavenumber [rad/m] above which scattered waves are too evanescent to reach a receiver.

    Above it, waves of angular frequency `omega` [rad/s] decay by `nepers` on every path. It may be infinite.
    The layers are taken as flat, at their depths under the source.
    """
    _, levels = np.unique(setup.geometry.elements.z, return_index=True)
    levels = levels[np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))]
    return max(_highest_for_element(setup.one_element(each), omega, nepers) for each in levels)


def _highest_for_element(setup: ShotSetup, omega: float, nepers: float) -> float:
    """Find by bisection the horizontal wavenumber [rad/m] above which scattered waves cannot reach any receiver.

    Above it they are evanescent, and decay by `nepers` on every path. The shot must have a single source and no array,
    and `omega` is in rad/s. The result is infinite if no such wavenumber is found.
    """
    low, high = 0.0, 64 * omega / setup.rock.slowest.min() + nepers / max(setup.scattered_path.min(), 1e-300)
    high = min(high, 1e4 * omega / setup.rock.slowest.min())
    if _least_decay(setup, omega, high) < nepers:
        return np.inf
    while high - low > 0.01 * high and high > 1e-3 * omega / setup.rock.fastest.max():
        middle = (low + high) / 2
        low, high = (middle, high) if _least_decay(setup, omega, middle) < nepers else (low, middle)
    return high


def _surface_depth(setup: ShotSetup) -> float:
    """Return the z [m] of the free surface above the source, or minus infinity if the top is not free."""
    return float(setup.rock.surface.depth(setup.run.source.x)) if setup.rock.has_free_top else -np.inf


def _least_decay(setup: ShotSetup, omega: float, k: float) -> float:
    """Return the least evanescent decay [nepers] on a path from the source, via its layer's top or base, to a receiver.

    The wave has the angular frequency `omega` [rad/s] and the horizontal wavenumber `k` [rad/m].
    """
    source, layer = setup.run.source, setup.source_layer
    depths = setup.rock.layered.depths(source.x)
    rates = setup.rock.decay_factors * np.sqrt(np.maximum(k**2 - (omega / setup.rock.slowest) ** 2, 0))
    first_rate = setup.rock.decay_factors[layer] * np.sqrt(max(k**2 - (omega / setup.slowest_from_source) ** 2, 0))
    bounds = list(np.maximum(depths[max(layer - 1, 0) : layer + 1], _surface_depth(setup)))
    if layer == 0 and setup.rock.has_free_top:
        bounds.append(_surface_depth(setup))
    # Receivers keep their depths below the ground, which is taken as flat too.
    relief = setup.rock.surface.depth(setup.x) - _surface_depth(setup) if setup.rock.has_free_top else 0.0
    at_receivers = integral_down(depths, rates, setup.z - relief)
    decays = [first_rate * abs(z - source.z) + np.abs(at_receivers - integral_down(depths, rates, z)) for z in bounds]
    return float(np.min(decays, initial=np.inf))
