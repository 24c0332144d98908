"""Applications to graphs: classical flows, orientations and dijoins."""
