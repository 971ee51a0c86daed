"""The `ssmrig` command."""
