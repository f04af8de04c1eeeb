"""Parameters that depend on covariates."""
