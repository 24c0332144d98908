"""`minimize` and `Solver`: from a sum of terms to a proven minimum."""
