"""How a run is carried out: its grid, its layout in memory, the block loop and the ranks."""
