"""From a record to figures with their intervals."""
