"""Reading a network of Ciw's, without importing Ciw."""
