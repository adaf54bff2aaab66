"""Continuous variables: those that others determine are computed, and the rest get a grid."""
