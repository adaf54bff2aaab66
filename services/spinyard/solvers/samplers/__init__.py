"""Classical samplers of the QUBO."""
