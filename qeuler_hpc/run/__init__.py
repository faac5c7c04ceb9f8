"""A whole run: `simulate`, the block loop, ranks, signals and progress."""
