"""Checks results against the problem as the user gave it, without any of the algorithms."""
