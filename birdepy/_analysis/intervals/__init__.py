"""Intervals, and draws of uncertain parameters."""
