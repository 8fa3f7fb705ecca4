"""The fitted constants of the planners. `python -m validation.calibrate` finds them from seeded models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RowLaws:
    """The factor of each law in `staggered/design/row_errors.py`."""

    reflections: float = 0.028
    interfaces: float = 0.029
    thin_beds: float = 0.036
    points: float = 0.011
    guided_waves: float = 0.0021
    surface: float = 0.026
    rayleigh_waves: float = 0.0003
    surface_beds: float = 0.013
    closure: float = 0.052
    closure_reading: float = 0.028
    closure_beds: float = 0.023
    closure_points: float = 1.5
    sea_floor: float = 0.79
    sea_floor_points: float = 0.85
    scholte_waves: float = 0.022
    scholte_beds: float = 0.082


@dataclass(frozen=True)
class SpongeLaw:
    """C, K, p and W of the law in `timedomain/sponge_echo.py`."""

    echo: float
    long: float
    nodes_power: float
    weakest: float


@dataclass(frozen=True)
class SpongeShape:
    """Of `sem/absorbing.py`. The last element is `reach` radians of the longest wave long."""

    reach: float = 44.0
    strength: float = 2.9
    onset: float = 1.3
    growth: float = 2.63


@dataclass(frozen=True)
class MeshRules:
    """For the spectral elements. A size is a share of what the waves alone need."""

    size: float = 1.08  # of every element, over what the two error laws of `sem/meshing/sizes.py` allow
    incompressible: float = 0.17  # the size falls as this power of vp / vs, from 2 on
    beside_slower: float = 1.3  # the size beside slower rock, over the size in that
    growth: float = 0.7  # and what it gains with each metre from there
    on_slopes: float = 1.4  # the width falls as this power of the cosine of the dip; 1 would keep the length
    at_source: float = 0.6  # the size round a source that drives slopes of the field
    at_receivers: float = 0.8  # and round a receiver that records them
    at_corners: float = 0.6  # at a fault, and at a corner of the ground or the sea floor
    crossed: float = 1.6  # where an interface crosses, the size is divided by 1 + this contrast^power
    crossed_power: float = 1.0
    faint: float = 0.4  # in a record that is weaker than this, contrasts count for as much more
    faint_power: float = 0.12  # and every size falls as this power of its strength, as the mesh reflects a little
    singular_power: float = 0.3  # of the tolerance, by which elements shrink further where the field is not smooth
    thinnest_row: float = 0.3  # the time for a wave to cross one, over the least to cross a column
    near_source: float = 1.7  # elements within which a trace is corrected
    grading: float = 2.4  # elements from the source to the nearest receiver, in that correction
    margin: float = 2.0  # elements between the sponges and a point; an interface has one more
    first_row: float = 0.75  # the size at which the top and bottom sponges start
    grazing: float = 0.14  # the least cosine of incidence that the sponges' stretch is made for
    fresnel_zones: float = 1.8  # of room, on any grid, where an SV wavefront has cusps along a sponge


@dataclass(frozen=True)
class Costs:
    """Seconds on one core of a machine whose `pace.slowness` is 1.

    A step's are for P-SV waves in single precision.
    """

    command: float = 2.0  # to start, load the kernels, and write a gather and its picture
    frame: float = 0.018  # to draw a snapshot of one field
    layer: float = 0.00058  # to plan for it, by any method
    grid_loop: float = 0.038  # to set up a time loop on a staggered grid
    grid_sampling: float = 9.4e-07  # for each cell of a gridded model and of the solver's grid
    dip_sampling: float = 4.9e-05  # for each column of each interface, where layers are not flat
    grid_reading: float = 6.2e-07  # for each sample of each trace
    grid_depth: float = 0.0011  # for each component at each depth of the receivers
    fd_step: float = 2.8e-09  # for each cell
    fourier_step: float = 7.7e-08
    mesh_loop: float = 0.099
    mesh_sampling: float = 1.8e-06  # for each node in a gridded model
    mesh_reading: float = 1e-06
    mesh_step: float = 2e-09
    mesh_sponge: float = 4e-11  # for each pair of nodes across one
    reflectivity_shot: float = 0.014
    reflectivity_frequency: float = 0.00018
    reflectivity_layer: float = 1.3e-08  # for each frequency and wavenumber
    reflectivity_trace: float = 3.8e-09


ROWS, MESH, MESH_SHAPE, COSTS = RowLaws(), MeshRules(), SpongeShape(), Costs()
GRID_SPONGE = SpongeLaw(echo=7000.0, long=330.0, nodes_power=4.44, weakest=0.16)
MESH_SPONGE = SpongeLaw(echo=0.29, long=1.2, nodes_power=1.59, weakest=0.085)
ROUNDING = 1.1e-05  # the misfit from single precision, times the strength of the record
