"""Cost-scaling push-relabel, through arcs and exchanges alike."""
