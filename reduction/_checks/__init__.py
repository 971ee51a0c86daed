"""The checks of a fitted model, whichever method made it."""
