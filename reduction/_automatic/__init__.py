"""The automatic method, which makes every choice from the data. `_method` runs its steps."""
