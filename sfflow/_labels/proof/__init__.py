"""The check of a labelling and its bound. Nothing here imports a method."""
