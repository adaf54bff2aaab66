"""A problem as a constrained model of one of the libraries of D-Wave."""
