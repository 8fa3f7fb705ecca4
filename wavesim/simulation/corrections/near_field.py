"""The near-source correction, for receivers so close to the source, or to its image, that their stencils overlap.

No grid holds the singular field of a point. The grid's error there is found by solving the layers at the source, taken
as plane, twice, until the wavelet has passed:

    corrected = grid + (reflectivity - grid) of those plane layers

They have the dip of the contacts there if the reflectivity method can take that. Otherwise they are level, or are left
out if that would move them far. The correction uses two solvers, so it lives outside both.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.layers.erosion import eroded_count
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.problem.short_record import ShortRecord
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Design, NearZone, Traces
from wavesim.solvers.reflectivity.solver import reflectivity_plan, reflectivity_traces
from wavesim.solvers.timedomain.plane_layers import PlaneLayers

_MOST_RISE = 1 / 8  # of the near zone, or two cells: how far an interface may rise within it and count as level
_INNER_ZONE = 2 / 3  # of the near zone. Beyond it an uncorrected image of the source is within the tolerance.


@dataclass(frozen=True, eq=False)
class NearField:
    """One near-source correction: the exact response of the plane layers at the source, minus the grid's.

    `setup` has the receivers and the times of the short `record`, and flat layers. If the layers are `dipping`, it has
    been rotated to make them level. `on_grid` is the grid's design for the same layers, or None if the shot's own
    traces serve. `seconds` and `memory` [bytes] are the estimated cost of the exact response.
    """

    record: ShortRecord
    setup: ShotSetup
    dipping: PlaneLayers | None
    on_grid: Design | None
    warnings: tuple[str, ...]
    seconds: float
    memory: int

    @classmethod
    def all_of(cls, design: Design, threads: int) -> tuple["NearField", ...]:
        """Prepare the corrections for a grid's error in the traces close to the source, without computing them.

        `design` has the shot and its grid. There is one correction for each group of source-array members that lie in
        the same local layers and have receivers close by. There are none if the solver needs none, or if the setting
        `near_field` is false.
        """
        setup, zone = design.setup, design.near_zone
        if zone is None or not setup.run.solver.near_field:
            return ()
        near = [_near_receivers(setup, each, zone) for each in range(len(setup.geometry.elements.x))]
        groups = _groups(setup, np.array([len(receivers) > 0 for receivers, _ in near]), zone)
        found = []
        for members, layers in groups:
            paths = np.full(len(setup.x), -1.0)
            for receivers, distances in (near[each] for each in members):
                paths[receivers] = np.maximum(paths[receivers], distances)
            if record := ShortRecord.of(setup.firing(members), paths >= 0, paths):
                found.append(cls._of(design, record, layers, zone, threads))
        return tuple(found)

    @classmethod
    def _of(
        cls, design: Design, record: ShortRecord, layers: LayeredModel | PlaneLayers, zone: NearZone, threads: int
    ) -> "NearField":
        """Prepare one correction of a grid's error close to the source: the exact response minus the grid's.

        Both are for the plane `layers` that approximate the model there, and for the receivers and time window of
        `record`. `design` has the shot's grid, and `zone` is the region round the source where that grid is inaccurate.
        """
        setup, run, near = record.full_shot, record.full_shot.run, record.receivers
        short, warnings = replace(setup, run=record.run, x=setup.x[near], z=setup.z[near]), list[str]()
        local: ShotSetup
        on_grid: Design | None
        if isinstance(layers, PlaneLayers):
            # The layers dip for as far as the wavelet goes, so that their ends send nothing back.
            travelled = short.waves.listening_time * setup.rock.extremes.fastest.max()
            length = travelled + math.hypot(*short.geometry.farthest)
            local, on_grid = layers.levelled(short), design.for_shot(layers.in_section(short, length))
        else:
            flat = ShotSetup.in_layers(short.run, layers, short.pulse, short.x, short.z).within_reach()
            local, warnings = _without_tilted_neighbours(flat, zone, setup.rock.decay_factors.min())
            differs = not setup.rock.is_flat or len(local.rock.layered.media) != len(flat.rock.layered.media)
            on_grid = design.for_shot(local) if differs or run.solver.dt else None
        exact, dipping = reflectivity_plan(local, threads), layers if isinstance(layers, PlaneLayers) else None
        return cls(record, local, dipping, on_grid, (*warnings, *exact.warnings), exact.seconds, exact.memory)

    def correct(self, traces: Traces, on_grid: Traces | None, threads: int) -> None:
        """Correct the `traces` close to the source in place, by adding an exact response minus the grid solver's.

        Both responses are for plane layers that approximate the model at the source. The exact one is computed here by
        the reflectivity method. `on_grid` is the grid solver's, or None if `traces` themselves serve as that.
        """
        exact = reflectivity_traces(self.setup, threads, lambda fraction: None)
        exact = self.dipping.rotated_back(exact) if self.dipping else exact
        on_grid = on_grid or {name: self.record.part_of(each) for name, each in traces.items()}
        self.record.add(traces, {name: exact[name] - each for name, each in on_grid.items()})


def _near_receivers(setup: ShotSetup, element: int, zone: NearZone) -> tuple[IntArray, FloatArray]:
    """Return the indices of the receivers too close to one source for a grid to be accurate, and their distances [m].

    The source is the member of the source array with the index `element`, and `zone` is the box round it. If the direct
    wave is removed and the layers there are level, distances are from the source's mirror image in an interface. In
    anisotropic rock, vertical distances are scaled down to allow for the slower decay of evanescent waves.
    """
    across = np.abs(setup.x - setup.geometry.elements.x[element])
    vertical = np.abs(setup.z - setup.geometry.elements.z[element])
    if not setup.run.recording.direct_wave and across.min() < zone.x and not zone.dips[element]:
        vertical = setup.firing([element]).scattered_path
    vertical = vertical * setup.rock.decay_factors.min()
    near = np.flatnonzero((across < zone.x) & (vertical < zone.z))
    return near, np.hypot(across[near], vertical[near])


def _groups(setup: ShotSetup, is_near: BoolArray, zone: NearZone) -> list[tuple[IntArray, LayeredModel | PlaneLayers]]:
    """Group the members of a source array that can share one simulation to correct the grid's error close to them.

    Return each group's member indices, with plane layers that approximate the model there. A flat model gives one group
    of all members. Otherwise a group is a set of neighbours in the same local layers, taken from those that `is_near`
    marks as having receivers within `zone`, the box round each in which the grid is inaccurate.
    """
    x, z, *_ = setup.geometry.elements
    if setup.rock.is_flat:
        return [(np.arange(len(x)), _flat_layers(setup))]
    # A gridded model's layers match its cells only near the depth for which they were made, so group by depth too.
    keys = (x - x.min()) // zone.x + 1j * (0 if setup.rock.layers_are_exact else z)
    columns = [np.flatnonzero(is_near & (keys == key)) for key in np.unique(keys[is_near])]
    groups: list[tuple[IntArray, LayeredModel | PlaneLayers]] = []
    latest: dict[object, int] = {}  # the last group that has each rock
    for members in columns:
        shot, middle = setup.firing(members), members[len(members) // 2]
        place, spread = complex(x[middle], z[middle]), math.hypot(np.ptp(x[members]), np.ptp(z[members]))
        if dipping := PlaneLayers.near(setup, place, zone.dips[middle], max(zone.x, zone.z) + spread):
            groups.append((members, dipping))
            continue
        # Level layers would pass the receivers at the wrong distances, and so add errors that the shot does not have.
        is_steep = abs(np.tan(zone.dips[middle])) * zone.x > _MOST_RISE * zone.z
        is_buried = not setup.rock.has_free_top or setup.rock.depth_below_surface(place.real, place.imag) > zone.z
        layers = shot.unbounded().rock.layered if zone.needs_dips or (is_steep and is_buried) else _flat_layers(shot)
        if len(columns) > 1:
            # The grid's error comes from the rock in the near zone. Neighbours that agree there share one short run.
            reach = np.ptp(z[members]) / 2 + 2 * zone.z / setup.rock.decay_factors.min()
            layers = layers.around((z[members].min() + z[members].max()) / 2, reach, from_top=False)
        key = layers.media, layers.depths().tobytes()
        # Across a gap the waves would pass through rock that the short run does not have.
        if key in latest and x[members].min() - x[groups[latest[key]][0]].max() < zone.x:
            groups[latest[key]] = np.union1d(groups[latest[key]][0], members), layers
        else:
            latest[key] = len(groups)
            groups.append((members, layers))
    return groups


def _flat_layers(setup: ShotSetup) -> LayeredModel:
    """Return a flat-layered version of the model: the layers at the source's x, less any above the free surface."""
    layers = setup.rock.layered.levelled(setup.run.source.x)
    if setup.rock.has_free_top and not setup.rock.is_flat:
        return layers.part(eroded_count(layers.interfaces, setup.rock.surface), len(layers.interfaces))
    return layers


def _without_tilted_neighbours(flat: ShotSetup, zone: NearZone, decay: float) -> tuple[ShotSetup, list[str]]:
    """Simplify the flat-layered shot `flat` until tilted (TTI) rock, if it has any, is the only layer.

    The reflectivity method needs that. Layers well outside `zone`, the box round the source, are dropped first. If that
    is not enough, the source's medium fills all space. Return the shot, and a list with a warning if a dropped
    interface was close enough to matter. `decay` (at most 1) scales vertical distances in that test, for anisotropy.
    """

    def is_refused(setup: ShotSetup) -> bool:
        return setup.rock.layered.is_tilted and bool(setup.rock.layered.interfaces)

    if is_refused(flat):
        flat = flat.with_layers(flat.rock.layered.around(flat.run.source.z, 2 * zone.z, flat.rock.has_free_top))
    if not is_refused(flat):
        return flat, []
    warning = "the source and a receiver lie together beside a tilted layer, so that trace is approximate"
    to_image = np.hypot(flat.geometry.offset / zone.x, flat.scattered_path * decay / zone.z)
    return flat.unbounded(), [warning] if to_image.min() < _INNER_ZONE else []
