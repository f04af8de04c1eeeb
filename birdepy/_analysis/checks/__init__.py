"""Residuals, true sizes and figures of a fit."""
