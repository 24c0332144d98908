"""Compiled helpers that every layer may use."""
