"""How far `wavesim.fit` can be trusted: on seeded synthetic surveys, and on a real record.

- north_sea.py: a source rock under a marine overburden, with the true earth among the fitted ones and outside them.
- vsp.py: interval Q from a noisy VSP.
- oysand.py: hammer shots on soft ground, against a published dispersion curve.

`python -m validation.fitting` prints the figures of docs/fit.md and docs/validation.md. Start with north_sea.py.
"""
