"""What the annealer and the gate worker have in common, which is all but their queues."""
