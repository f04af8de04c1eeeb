"""Counts of several types: their likelihood, exactly or by the linear-noise approximation."""
