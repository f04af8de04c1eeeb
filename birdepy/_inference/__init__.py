"""Fits: the problem, the search, the frameworks and the result."""
