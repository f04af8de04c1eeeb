"""Engines, which carry what is known of the true sizes along a timeline."""
