"""Clocks, and what changes with time: schedules and arrivals."""
