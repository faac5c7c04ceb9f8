"""Carrying out a design in memory. No choice made here changes a number."""
