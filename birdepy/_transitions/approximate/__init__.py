"""The paper's approximations."""
