"""Results, jobs and progress as text for people."""
