"""A local optimiser for any objective, and the curvature at its end point."""
