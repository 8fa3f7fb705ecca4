"""Exact solutions and test models, and the solvers' errors against them.

- Exact solutions: independent.py (plane layers, with no code from wavesim) and cylinder.py (a circular inclusion).
- Test models: random_ground.py, random_sections.py, sea_floor.py and hard_cases.py. cases.py looks them up by name.
  random_cells.py has grids with many contrasts, and checks the planner on them.
- Measurements for the manual: bodies.py, convergence.py, limits.py, point_sources.py and verification.py.

Start with random_ground.py, which shows how rotating flat layers gives a dipping model with an exact answer.
"""
