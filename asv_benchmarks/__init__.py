"""Benchmarks for asv. `make bench` prints them as one table."""
