"""Simulation of several types."""
