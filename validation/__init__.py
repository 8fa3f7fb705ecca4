"""Checks of wavesim against published results and exact answers, and the calibration of its planners.

- papers/ reproduces published figures and seismograms with the public API.
- accuracy/ has exact solutions and seeded random models, and measures the solvers' errors against them.
- fitting/ measures how often the intervals of waveform fits and well ties hold, and tries both on field data.
- calibration/ fits the constants of the error and cost laws from which grids, meshes and run times are planned.

There are four commands:

    python -m validation              the tables and pictures of docs/validation.md
    python -m validation.tolerance    how often fd and sem meet the requested tolerance, for docs/accuracy.md
    python -m validation.fitting      the figures for fits in docs/validation.md
    python -m validation.calibrate    the constants of wavesim/solvers/constants.py, fitted again

Start with report.py, which defines a check, and then papers/carcione.py.
"""
