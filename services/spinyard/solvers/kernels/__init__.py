"""The Numba toolkit: caching, vector lanes and threads."""
