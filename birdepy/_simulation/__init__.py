"""Sample paths: exact, by leaping, and on a GPU."""
