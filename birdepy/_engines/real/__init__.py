"""Sizes that are real numbers, such as weights: dz = g(z) z dt + σ z dW, followed in log z."""
