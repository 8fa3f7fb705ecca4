"""Sections across a model's steep contacts, turned level so that the error laws of flat layers apply to them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavesim.arrays import Span
from wavesim.problem.run import varied
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.timedomain.plane_layers import PlaneLayers

_STEEP = np.radians(25)  # A column through a gentler stack is within a tenth of its true thickness.
_WAVELENGTHS, _CELLS = 2, 16  # a section's reach to each side, and the cells per wavelength for `layers_across`


def steep_sections(setup: ShotSetup, along: Span, down: Span) -> Iterator[tuple[ShotSetup, float]]:
    """Yield copies of the shot rotated so that a steep contact is level, each with that contact's dip [rad].

    The contacts are those that count most for the source and for the middle receiver, within the spans `along` x and
    `down` z [m]. In a model with bodies the gentle contacts count too. In a gridded model the sections are level lines.
    """
    if setup.rock.is_flat:
        return
    middle = len(setup.x) // 2
    points = [complex(setup.run.source.x, setup.run.source.z), complex(setup.x[middle], setup.z[middle])]
    lines = [(point, np.pi / 2) for point in points]
    if setup.rock.layers_are_exact:
        lines = []
        # In a column, bodies that touch have a layer of no thickness between them, which hides how thin they are.
        for least_dip in (_STEEP, -1.0) if setup.run.model.bodies else (_STEEP,):
            x, z, dip, step = setup.rock.contacts(along, down, setup.wavelength / 4, least_dip)
            scores = [step / (np.abs(x + 1j * z - point) + setup.wavelength) for point in points if len(x)]
            lines += [(complex(x[at], z[at]), float(dip[at])) for at in {int(each.argmax()) for each in scores}]
    for place, angle in lines:
        if (section := _section(setup, place, angle)).rock.layered.interfaces:
            yield section, angle


def _section(setup: ShotSetup, place: complex, dip: float) -> ShotSetup:
    """Return the shot in flat layers, from the rock along the normal to a `dip` [rad] at a `place`, x + iz [m].

    The layers stop at the nearest fluid-solid interface on each side.
    """
    layers = setup.rock.layers_across(place.real, place.imag, dip, setup.wavelength / _CELLS, _WAVELENGTHS * _CELLS)
    inside, walls = layers.index_at(0.0, 0.0), np.flatnonzero(np.diff(layers.is_fluid()))
    layers = layers.part(
        walls[walls < inside].max(initial=-1) + 1, walls[walls >= inside].min(initial=len(layers.interfaces))
    )
    level = PlaneLayers(layers, place, dip).levelled(setup)
    recording = level.run.recording.replace(direct_wave=setup.run.recording.direct_wave or setup.keeps_ghost)
    return replace(level, run=varied(level.run, recording=recording))
