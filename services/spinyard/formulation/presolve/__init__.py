"""The first pass: what can be learnt about a problem in its own variables."""
