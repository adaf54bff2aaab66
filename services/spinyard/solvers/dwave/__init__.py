"""D-Wave: its QPUs and hybrid solvers through Leap, and a simulation of the QPU path."""
