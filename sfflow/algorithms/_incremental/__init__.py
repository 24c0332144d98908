"""Incremental breadth-first search: its trees, its search, and its strips for threads."""
