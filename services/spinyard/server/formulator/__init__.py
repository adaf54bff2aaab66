"""The service that turns problems into formulations, each in a process that can be killed."""
