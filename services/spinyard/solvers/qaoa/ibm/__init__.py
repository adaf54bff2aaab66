"""Runs on IBM Runtime."""
