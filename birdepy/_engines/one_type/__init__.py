"""The engine for one type: every whole size, or grids of them."""
