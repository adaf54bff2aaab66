"""The circuit: start states, cost layers, mixers and angles."""
