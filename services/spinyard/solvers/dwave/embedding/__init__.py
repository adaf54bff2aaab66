"""Minor embedding of a QUBO in a QPU's graph."""
