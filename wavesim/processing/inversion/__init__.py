"""The thickness and composition of a source rock from reflection coefficients."""
