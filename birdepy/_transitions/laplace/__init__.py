"""Transition probabilities by numerical inversion of their Laplace transform."""
