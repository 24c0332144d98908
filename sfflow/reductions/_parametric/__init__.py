"""The parametric solver: the λ at which each node leaves the minimiser of f + λ·w."""
