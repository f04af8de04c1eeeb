"""The normal filter, and the state spaces that it runs on."""
