"""Fits a circuit to a device's qubits, couplers and gates."""
