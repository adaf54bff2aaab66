"""Classical solvers, which work on the problem in its own variables."""
