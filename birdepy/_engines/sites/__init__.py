"""Many series of one type at once, which may share their good and bad years."""
