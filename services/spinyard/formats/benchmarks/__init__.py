"""The formats of benchmark libraries, each of which holds one kind of problem."""
