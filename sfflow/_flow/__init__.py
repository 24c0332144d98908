"""The residual network, and the integer models that are laid out on it."""
