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
    """Yield (copy of the shot in flat layers, dip [rad]) for a few sections across the model's steep interfaces.

    Each section is rotated level by its dip, so that the error predictions for level layers apply to it. In a layered
    model they cross the strongest steep interfaces near the source and the middle receiver, within the x range `along`
    and z range `down` [m]. With bodies (inclusions), gentle dips count too. In a gridded model they run horizontally
    through those two points. A laterally uniform model yields nothing.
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
    """Return a copy of the shot in which a dipping interface is rotated level, to predict the grid's error there.

    Its flat layers are the rock along a short line through the point `place` (x + iz [m]), at right angles to an
    interface with this `dip` [rad]. The line stops at any fluid-solid interface.
    """
    layers = setup.rock.layers_across(place.real, place.imag, dip, setup.wavelength / _CELLS, _WAVELENGTHS * _CELLS)
    inside, walls = layers.index_at(0.0, 0.0), np.flatnonzero(np.diff(layers.is_fluid()))
    layers = layers.part(
        walls[walls < inside].max(initial=-1) + 1, walls[walls >= inside].min(initial=len(layers.interfaces))
    )
    level = PlaneLayers(layers, place, dip).levelled(setup)
    recording = level.run.recording.replace(direct_wave=setup.run.recording.direct_wave or setup.keeps_ghost)
    return replace(level, run=varied(level.run, recording=recording))
