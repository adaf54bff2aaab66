"""Choices that give up the proof for better samples: tuned weights, prices for slack, and symmetry."""
