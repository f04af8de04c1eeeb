"""The law of several types after some time: exactly on the states that matter, or as a normal."""
