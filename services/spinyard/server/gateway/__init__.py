"""The public door: gRPC and HTTP shells around one set of rules."""
