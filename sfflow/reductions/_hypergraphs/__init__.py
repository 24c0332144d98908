"""Applications to hypergraphs: clusters and densest parts."""
