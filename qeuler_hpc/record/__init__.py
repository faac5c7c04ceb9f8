"""What a run is asked for and what it leaves: options, schemes, the grid and the arrays."""
