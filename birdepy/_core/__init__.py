"""Models, data, parameters and plumbing that every other layer shares."""
