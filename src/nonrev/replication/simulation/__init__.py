"""From a config section to stored simulations and the rows that describe them."""
