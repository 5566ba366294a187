"""The style and the parts that the experiments' figures share."""
