"""The four services, and what they share."""

SERVICES = ("gateway", "formulator", "annealer", "gate")
