"""Energies with many labels, minimised through binary problems."""
