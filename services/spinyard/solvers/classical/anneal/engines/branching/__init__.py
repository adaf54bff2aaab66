"""The engine for linear problems."""
