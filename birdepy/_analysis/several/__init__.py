"""Projections of several types."""
