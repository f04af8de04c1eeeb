"""The engine for several types: every state that matters."""
