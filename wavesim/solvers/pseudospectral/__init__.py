"""The staggered Fourier pseudospectral method, with fourth-order Runge-Kutta time steps: `method = "fourier"`.

scheme        the choices for one run: the grid's size, the CFL limit and the time axis
stepper       the Runge-Kutta step, and the order of the work in each of its stages
derivatives   the pseudospectral derivative; `fftw` plans its transforms
sweeps        the two passes over the grid that make a stage, with the absorbing layers along x
rows          Newton's law, Hooke's law and the memory variables
kernels       the local terms: absorbing layers along z, TTI coupling, fluid-solid slip, sources and receivers
slots         where each quantity lies in the arrays

Start with `stepper.py`. tests/solvers/twins.py has the same step in plain numpy.
"""
