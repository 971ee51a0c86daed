"""Each kind of step in a file of its own: its table in the plan, its limits, its forecast and its run."""
