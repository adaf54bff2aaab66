"""Chooses a problem's formulation, mixer, weights and training goal together."""
