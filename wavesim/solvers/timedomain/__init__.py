"""What all time-domain solvers share: equivalent media, relaxation mechanisms, time axes and numba support."""
