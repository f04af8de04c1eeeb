"""Comparisons and tests of models."""
