"""The time-domain solver: staggered Fourier derivatives and fourth-order Runge-Kutta steps."""
