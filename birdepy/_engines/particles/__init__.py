"""The particle filter, for any model that can be simulated."""
