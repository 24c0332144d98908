"""The generic submodular flow problem, with bounds and costs: `SubmodularFlow` and `solve`."""
