"""What every service needs: logs, probes, a gRPC server, and a way to start and stop."""
