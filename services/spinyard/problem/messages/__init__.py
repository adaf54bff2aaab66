"""Problems and solutions to and from their protobuf messages."""
