"""Transition laws at a cost that does not grow with the population."""
