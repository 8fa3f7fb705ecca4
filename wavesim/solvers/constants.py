"""The fitted constants of the planners. `python -m validation.calibrate` finds them from seeded models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RowLaws:
    """The fitted factors of the error laws that choose a staggered grid's row spacing.

    The laws are in `staggered/design/row_errors.py`.
    """

    reflections: float = 0.025
    interfaces: float = 0.034
    thin_beds: float = 0.038
    bed_strains: float = 0.136
    guided_waves: float = 0.0014
    trapped_waves: float = 1.3e-05
    trapped_on_slopes: float = 0.00013
    surface: float = 0.024
    rayleigh_waves: float = 0.00044
    surface_beds: float = 0.023
    closure: float = 0.05
    closure_reading: float = 0.07
    closure_beds: float = 0.022
    closure_points: float = 1.4
    sea_floor: float = 0.59
    sea_floor_points: float = 0.89
    scholte_waves: float = 0.017
    scholte_beds: float = 0.076


@dataclass(frozen=True)
class ContactLaws:
    """The fitted factors of the error laws for points near dipping contacts and corners on a staggered grid.

    The laws are in `staggered/design/contact_errors.py`.
    """

    overlap: float = 3.1
    corner_strains: float = 0.88
    corner_motion: float = 0.058
    slope_strains: float = 0.045
    smooth_strains: float = 0.0083
    slope_motion: float = 0.015
    stair_strains: float = 0.67
    stair_motion: float = 2.1


@dataclass(frozen=True)
class CrossingLaws:
    """The fitted factors of the error laws for interfaces that cross spectral elements.

    The laws are in `sem/meshing/accuracy_warnings.py`.
    """

    mesh_strains: float = 0.07
    mesh_motion: float = 0.0124


@dataclass(frozen=True)
class SpongeLaw:
    """The fitted constants of the law that predicts the echo of an absorbing layer from its number of nodes.

    In the notation of `timedomain/sponge_echo.py`, `echo` is C, `nodes_power` p, `weakest` W and `long` K.
    """

    echo: float
    nodes_power: float
    weakest: float
    long: float = 0.0


@dataclass(frozen=True)
class SpongeShape:
    """The fitted stretch and viscosity profiles of the spectral elements' absorbing layer (see `sem/absorbing.py`).

    The outermost element is `reach` radians of the longest wave long.
    """

    reach: float = 48.5
    delay: float = 2.87
    strength: float = 11.8
    onset: float = 2.53
    growth: float = 2.26


@dataclass(frozen=True)
class MeshRules:
    """The fitted rules that size a spectral-element mesh. A size factor multiplies the size that the waves need."""

    size: float = 1.05  # multiplies the element size that the two error laws of `sem/meshing/sizes.py` allow
    incompressible: float = 0.17  # the size falls as this power of vp / vs, where that is over 2
    beside_slower: float = 1.3  # the size beside slower rock, divided by the size in the slower rock
    growth: float = 0.7  # metres that the size may grow for each metre away from slower rock
    on_slopes: float = 1.4  # the width falls as this power of the cosine of the dip; 1 would keep the length
    at_source: float = 0.6  # the size factor around a source that acts through derivatives of the field
    at_receivers: float = 0.8  # the size factor around a receiver that records derivatives of the field
    at_corners: float = 0.6  # the size factor at a fault, and at a corner of the ground or the sea floor
    crossed: float = 1.6  # where an interface crosses, the size is divided by 1 + this times the contrast
    faint: float = 0.4  # in a record weaker than this, contrasts are multiplied by this over its strength
    faint_power: float = 0.12  # sizes go as this power of the record's strength, as the mesh reflects a little
    singular_power: float = 0.3  # of the tolerance, by which elements shrink further where the field is not smooth
    thinnest_row: float = 0.3  # a wave's time to cross the thinnest row, over the least to cross a column
    near_source: float = 1.7  # elements from the source within which a trace is corrected
    grading: float = 2.4  # elements from the source to the nearest receiver, in that correction
    margin: float = 2.0  # elements between the sponges and a point; an interface has one more
    sponge: float = 7.0  # the fewest elements across a sponge
    first_row: float = 0.75  # the size factor at which the top and bottom sponges start
    first_column: float = 0.85  # likewise for the side sponges, which carry short surface waves until they are damped
    grazing: float = 0.14  # the least cosine of incidence that the sponges' stretch is made for
    fresnel_zones: float = 1.8  # of margin, on any grid, where an SV wavefront has cusps along a sponge


@dataclass(frozen=True)
class Leaks:
    """The thresholds below which a component is so weak that its direct wave is added in closed form.

    They are fractions of the direct wave's total motion, for a staggered `grid` and for a spectral-element `mesh`.
    """

    grid: float = 0.029
    mesh: float = 0.045


@dataclass(frozen=True)
class Costs:
    """The fitted time [s] of each unit of work, from which run times are estimated.

    Times are for one core of a machine whose `machine_speed.time_factor` is 1. Those of a time step are for P-SV waves
    in single precision.
    """

    command: float = 2.7  # to start, load the kernels, and write a gather and its picture
    frame: float = 0.039  # to draw a snapshot of one field
    layer: float = 0.00042  # to plan for one layer, by any method
    grid_loop: float = 0.034  # to set up a time loop on a staggered grid
    grid_sampling: float = 9.5e-07  # for each cell of a gridded model and of the solver's grid
    dip_sampling: float = 0.00011  # for each column of each interface, where layers are not flat
    grid_reading: float = 4.3e-07  # for each sample of each trace
    grid_depth: float = 8.1e-05  # for each component at each depth of the receivers
    grid_array_source: float = 5.3e-05  # for each element of a source array
    grid_series: float = 1.3e-06  # for each step of each stencil of the source
    fd_step: float = 1.9e-09  # for each cell
    fd_fluid_step: float = 1e-09  # if they are all fluid
    fourier_step: float = 8.2e-08
    mesh_loop: float = 0.08
    mesh_sampling: float = 2e-06  # for each node in a gridded model
    mesh_reading: float = 5e-07
    mesh_array_source: float = 7.2e-05
    mesh_series: float = 1.7e-07
    mesh_step: float = 2.2e-09
    mesh_sponge: float = 3.2e-11  # for each pair of nodes across a sponge
    reflectivity_shot: float = 0.016
    reflectivity_frequency: float = 0.00017
    reflectivity_layer: float = 1.1e-08  # for each frequency and wavenumber
    reflectivity_trace: float = 2.1e-09
    reflectivity_array_source: float = 1.2e-05
    direct_line: float = 6.9e-07  # for each Hankel function of the direct wave, at each frequency and offset
    direct_point: float = 3.8e-07  # for a point source's direct wave, at each frequency and offset


ROWS, CONTACTS, CROSSINGS, LEAKS = RowLaws(), ContactLaws(), CrossingLaws(), Leaks()
MESH, MESH_SHAPE, COSTS = MeshRules(), SpongeShape(), Costs()
GRID_SPONGE = SpongeLaw(echo=0.256, nodes_power=4.77, weakest=0.138, long=238.0)
MESH_SPONGE = SpongeLaw(echo=18.2, nodes_power=3.21, weakest=0.062)
ROUNDING = 1.6e-05  # the misfit from single precision, times the strength of the record
