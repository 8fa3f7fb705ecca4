"""From a run to its gathers: planning, the Fourier solver and the reflectivity solver."""
