"""Signal processing on plain arrays. Nothing here knows of a model."""
