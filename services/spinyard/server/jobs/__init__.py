"""The Redis store and the job state machine."""
