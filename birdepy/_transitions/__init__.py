"""Transition probabilities, a module for each method."""
