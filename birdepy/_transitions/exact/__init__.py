"""The exact engine behind method "expm"."""
