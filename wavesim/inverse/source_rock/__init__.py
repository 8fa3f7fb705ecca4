"""Nonlinear least-squares AVO inversion for the thickness and composition of a source rock. Start with `invert.py`.

invert         the public function, and the checks on its arguments
observations   the data as a list of real numbers
unknowns       the parameters, their bounds and the grid to search
misfit         the weighted least-squares misfit and its Jacobian
search         a grid search, and Levenberg-Marquardt descents from its minima
noise          the estimate of the noise, and the chi-squared and F tests
intervals      profile-likelihood confidence intervals, and the distinct solutions
result         the classes that `invert` returns
"""
