"""Models of several types, given as events with their rates."""
