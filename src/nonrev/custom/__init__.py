"""A target made of a user's own functions, or of a model from another library."""
