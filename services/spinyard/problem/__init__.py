"""Variables, expressions, constraints and their exact evaluation."""

from spinyard.problem import display as display  # It fills `algebra.hooks`.
