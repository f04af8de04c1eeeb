"""Models, their rates, and the spaces in which their parameters lie."""
