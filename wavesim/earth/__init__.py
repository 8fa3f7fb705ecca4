"""The earth model: what the rock is made of, and where each rock lies. Start with model.py.

model.py              `Model`, the public class, and the questions that other packages ask of it
rock/                 materials, stiffness, attenuation and rock physics
layers/, grids/       the two ways to describe the geometry
logs/                 layers from well logs
resolved_layers.py    gradients and bodies turned into uniform layers, for the solvers
painted_grid.py       bodies rasterised into a grid, for the solvers
horizons.py           the ground and the sea floor
velocity_profile.py   two-way time and RMS velocity
overview.py           speeds, density and Q for tables and plots
ground_notes.py       notes to the user on what the topography does to the model
"""
