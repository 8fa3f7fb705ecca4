"""Published figures and seismograms, reproduced with the public API. Each section yields checks for the tables.

- carcione.py: the AVO of a source-rock layer. decomposition.py and inversion.py take the next steps that it proposes.
- q_contrast.py: reflections from a contrast in Q.
- hao_stovas.py: approximations for a thin layer.
- orientations.py: the sign conventions of converted waves.
- published.py: seismograms from other programs.

Start with carcione.py.
"""
