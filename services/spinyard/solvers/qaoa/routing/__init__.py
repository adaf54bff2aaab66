"""Fits a circuit to a device, and estimates what its noise does."""
