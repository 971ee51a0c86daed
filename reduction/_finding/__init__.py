"""Finding the free decay and its modes in a record."""
