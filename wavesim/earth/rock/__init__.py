"""Materials, attenuation and rock physics.

Start with material.py, the `Material` that users give. Under a law from attenuation.py it becomes a `Medium`
(medium.py), which returns a `Stiffness` (stiffness.py) at any frequency. constant_q.py approximates constant Q for time
stepping. mixing_laws.py and source_rock.py are the rock physics, and material_table.py reads the material keys of a
layer or a body.
"""
