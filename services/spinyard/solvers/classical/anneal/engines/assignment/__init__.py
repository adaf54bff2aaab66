"""The engine for quadratic assignments."""
