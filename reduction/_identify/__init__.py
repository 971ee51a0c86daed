"""The automatic method. `pipeline.py` lists its steps."""
