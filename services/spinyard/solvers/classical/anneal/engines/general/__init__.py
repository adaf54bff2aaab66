"""The engine that takes every network."""
