"""What can be known without simulating: flows, exact values, error bounds and the step."""
