"""The engine for colourings and their like."""
