"""The third pass: constraints become weighted penalties."""
