"""The residual network that all methods work on."""
