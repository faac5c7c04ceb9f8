"""The methods that advance stations through a step, and the driver that calls them."""
