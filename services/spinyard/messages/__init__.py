"""Words, keywords and errors, to and from protobuf fields."""
