"""Files, the command, the log and the plot."""
