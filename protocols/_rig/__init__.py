"""The rig: its file, its connection, the watch that keeps it safe, and its steady states."""
