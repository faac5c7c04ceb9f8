"""Find the fewest servers, or the cheapest shifts, that meet some targets."""
