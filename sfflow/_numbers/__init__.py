"""The number layer: from the user's numbers to the integers of the solvers, and back."""
