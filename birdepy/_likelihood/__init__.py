"""The ways in which a population is observed, and the likelihood of each."""
