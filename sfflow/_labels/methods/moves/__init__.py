"""Expansion and swap moves."""
