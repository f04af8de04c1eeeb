"""Figures and text. This layer takes numbers and computes none."""
