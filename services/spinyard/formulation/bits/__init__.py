"""Polynomials over bits, in the forms that the passes and the solvers share."""
