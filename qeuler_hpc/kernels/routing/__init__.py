"""Multinomial routing, and the tables that it reads."""
