"""The models of other libraries, as objects and as the files that those libraries save."""
