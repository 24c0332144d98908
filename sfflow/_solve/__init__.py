"""From problems to results: choosing and running a method, and checking what it found."""
