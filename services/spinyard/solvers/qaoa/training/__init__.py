"""The search for good angles."""
