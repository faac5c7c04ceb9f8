"""Model files, tables and result files."""
