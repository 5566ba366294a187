"""The compiled core, which advances blocks of chains in vector instructions. Not public."""
