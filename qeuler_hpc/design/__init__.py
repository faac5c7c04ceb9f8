"""All that can change a number of a run, settled before it starts."""
