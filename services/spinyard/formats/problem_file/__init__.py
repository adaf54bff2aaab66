"""Spinyard's own problem file, as YAML, JSON or protobuf."""
