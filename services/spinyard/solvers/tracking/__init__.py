"""A run's clock, best answer and checkpoints, and the ways to stop it."""
