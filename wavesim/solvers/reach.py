"""Leaving out the rock from which no wave can return within the record."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wavesim.earth.section import Section
from wavesim.earth.strata import integral_down

if TYPE_CHECKING:
    from wavesim.solvers.scene import Scene


def within_reach(scene: "Scene") -> "Scene":
    """Without the layers that cannot affect the record."""
    strata, source = scene.strata, scene.run.source
    if scene.section is not None:
        section = _section_within_reach(scene, scene.section)
        first, last = strata.index_at(0.0, section.bounds[1])
        return replace(scene, section=section, strata=strata.part(0 if scene.has_free_top else first, last))
    # Each interface is taken at its nearest depth, and over uneven layers every wave at the highest speed.
    depths = np.array([np.clip(source.z, each.z.min(), each.z.max()) for each in strata.interfaces])
    slowness = 1 / scene.fastest if strata.is_flat else np.full(len(strata.media), 1 / scene.fastest.max())
    at_interfaces, at_source = integral_down(depths, slowness, depths), integral_down(depths, slowness, source.z)
    at_receivers = integral_down(depths, slowness, scene.z)
    back = np.abs(at_interfaces - np.clip(at_interfaces, at_receivers.min(), at_receivers.max()))
    reached = np.flatnonzero(np.abs(at_interfaces - at_source) + back <= scene.listening_time)
    kept = [scene.source_layer, *reached, *(reached + 1)]
    first, last = (0 if scene.has_free_top else min(kept)), max(kept)
    return scene.with_strata(strata.part(first, last))


def _section_within_reach(scene: "Scene", section: Section) -> Section:
    source, time = scene.run.source, scene.listening_time
    # The speeds given hold at the reference frequency, and the top of the band is a little faster.
    slowness = 1 / (section.fastest_by_row * max(1.0, scene.census.fastest.max() / section.fastest_by_row.max()))
    rows = section.bounds[1][0] + section.grid.dz * np.arange(len(slowness))
    depths = rows[1:] - section.grid.dz / 2
    at_rows, at_source, at_receivers = (integral_down(depths, slowness, z) for z in (rows, source.z, scene.z))
    back = np.abs(at_rows - np.clip(at_rows, at_receivers.min(), at_receivers.max()))
    z = np.concatenate(
        [rows[np.abs(at_rows - at_source) + back <= time], scene.z, [source.z], [0.0] * scene.has_free_top]
    )
    margin = section.grid.dz + scene.wavelength
    top, bottom = section.row_at(np.array([z.min() - margin, z.max() + margin])) - section.rows.start
    path, margin = time / slowness[top : bottom + 1].min(), section.grid.dx + scene.wavelength
    x = [
        source.x,
        scene.x.min(),
        scene.x.max(),
        (source.x + scene.x.min() - path) / 2,
        (source.x + scene.x.max() + path) / 2,
    ]
    return section.within((min(x) - margin, max(x) + margin), (rows[top], rows[bottom]))
