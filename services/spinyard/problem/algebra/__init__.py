"""Expressions: their trees, their packed forms and their exact values."""
