"""What a run gives: statistics, sojourn times and plots."""
