"""From the user's tables to checked series of counts."""
