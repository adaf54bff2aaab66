"""The engine for clauses."""
