"""Runs at Leap: what is sent, how it is followed, and how answers are read."""
