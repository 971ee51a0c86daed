"""TOML files as validated tables, with units, and with errors that say what to correct."""
