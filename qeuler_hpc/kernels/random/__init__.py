"""Random numbers, and exact draws from them."""
