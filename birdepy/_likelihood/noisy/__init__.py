"""Counts made with error: a filter that integrates over the true sizes."""
