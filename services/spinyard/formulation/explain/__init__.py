"""What the passes did, told for people and checked against the problem."""
