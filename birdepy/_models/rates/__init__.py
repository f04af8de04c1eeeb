"""Birth and death rates of one type."""
