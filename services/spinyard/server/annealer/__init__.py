"""The worker for annealing, locally or on D-Wave."""
