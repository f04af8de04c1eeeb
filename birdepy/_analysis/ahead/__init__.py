"""Forecasts and the risk of extinction."""
