"""Applications to matroids and polymatroids."""
