"""The spectral-element method (SEM), on a mesh that follows the ground and the sea floor.

In rock the unknown u is the particle velocity. In a fluid it is a potential, with velocity = grad(u) / density and
pressure = -du/dt. Each obeys a second-order wave equation, in whose weak form a free surface needs no special term.

Start with `solver.py`, which runs the stages. `meshing/` lays out a `Mesh`. `rock/` and `sampling.py` put the rock on
its nodes, and `assembly.py` packs both in the layout of `storage.py`. `propagator.py` then drives the time loop of
`kernels.py`. Throughout this folder an "element" is a spectral element, and a member of a source array is an "array
source". Within an element, the reference coordinates xi (along x) and eta (downward) run from -1 to 1.
"""
