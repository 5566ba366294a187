"""The calls that users make, and the `Run` that they get back."""
