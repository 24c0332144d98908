"""Families of terms: their checks, values, rounding and normalisation."""
