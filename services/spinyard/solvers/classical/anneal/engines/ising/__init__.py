"""The engine for unconstrained quadratic problems."""
