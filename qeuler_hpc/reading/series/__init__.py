"""Tables over time: counts, logs, rosters, rates and handle times."""
