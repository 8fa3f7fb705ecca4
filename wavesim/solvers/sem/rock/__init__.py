"""The rock of a layered or a gridded model, as the mesher and the nodes of the spectral elements need it.

Start with `base.py`, whose `MeshRock` protocol is implemented by `layered.py` and `gridded.py`. `averaging.py` finds
the equivalent medium in an element that interfaces cross.
"""
