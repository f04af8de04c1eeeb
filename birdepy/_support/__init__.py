"""Plumbing that knows nothing of populations: checks, options, seeds, threads and warnings."""
