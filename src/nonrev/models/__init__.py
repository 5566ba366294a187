"""The front ends: a target made from a user's NumPy functions, or from a JAX or PyMC model."""
