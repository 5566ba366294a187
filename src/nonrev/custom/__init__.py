"""A target made of a user's own functions."""
