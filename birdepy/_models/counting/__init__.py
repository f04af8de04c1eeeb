"""How a count arises from the true size."""
