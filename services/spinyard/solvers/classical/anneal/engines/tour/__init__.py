"""The engine for tours."""
