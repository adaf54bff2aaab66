"""Expressions read from text or from SymPy, and written as text."""
