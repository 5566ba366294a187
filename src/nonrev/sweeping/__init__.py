"""`sweep`: each scheme at its best α and step, with its bias counted."""
