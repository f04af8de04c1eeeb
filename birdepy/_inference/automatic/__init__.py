"""The fit for wild counts that need no choices."""
