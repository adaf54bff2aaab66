"""Exact energies and samples, by statevector or in closed form."""
