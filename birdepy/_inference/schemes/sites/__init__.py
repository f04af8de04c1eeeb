"""Schemes that wrap another, for series that differ or that move together."""
