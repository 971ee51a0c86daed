"""What every package needs. Each file is imported by itself, so that a command loads only what it uses."""
