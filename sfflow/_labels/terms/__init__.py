"""The terms of an energy with many labels: one interface, and a file for each kind."""
