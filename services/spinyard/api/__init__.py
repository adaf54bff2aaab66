"""Solving in the caller's own process: `solve` and the dimod sampler."""
