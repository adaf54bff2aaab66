"""The worker for QAOA, on a simulator or on IBM hardware."""
