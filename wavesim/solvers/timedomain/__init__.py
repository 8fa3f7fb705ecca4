"""The parts that all time-domain solvers share. Start with `stepping.py`.

stepping            choosing the time step and the precision, running the loops, and subtracting the direct wave
time_axis           the steps and samples of a time loop, and their transforms to and from spectra
time_dispersion     the transforms that remove the numerical dispersion of leapfrog steps
equivalent_medium   Backus and Schoenberg-Muir averaging for nodes near interfaces
relaxation          attenuation as standard linear solids, for pure and for averaged rock
echoes              the part of the model that a solver's domain must hold
sponge_echo         the reflection from the absorbing layers, and the width that they need
record_strength     the amplitude of a record relative to its direct wave, which scales the error estimates
plane_layers        the rock near a dipping contact as plane layers
snapshot_writer     snapshots of the wavefield, written as the loop runs
"""
