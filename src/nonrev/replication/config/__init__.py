"""The workflow's settings: their schema, and how they are read."""
