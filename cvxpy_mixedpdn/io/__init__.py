"""The command, the file readers and the plot."""
