"""What is simulated: networks, schedules, arrivals and their checks."""
