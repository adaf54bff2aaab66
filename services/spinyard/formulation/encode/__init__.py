"""The second pass: variables become bits, and expressions become polynomials."""
