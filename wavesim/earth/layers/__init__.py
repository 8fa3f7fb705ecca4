"""Layered models: layers, interfaces, gradients and bodies.

Start with layered_model.py, the stack of media and interfaces (interface.py) that the solvers read. layer.py,
gradient.py and body.py hold what users give. erosion.py builds the interfaces under topography, outline.py is a body's
geometry, and lens_stack.py inserts bodies into the stack. transects.py holds the layers round many points at once.
"""
