"""The fourth pass: the polynomial becomes a QUBO."""
