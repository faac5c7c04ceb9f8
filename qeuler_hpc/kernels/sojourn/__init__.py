"""Following single customers through the recorded steps of a run."""
