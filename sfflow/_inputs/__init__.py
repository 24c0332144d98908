"""Checks on what users pass."""
