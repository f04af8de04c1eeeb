"""The ways in which a population was observed, and the likelihood of each."""
