"""The targets in the order, and under the names, in which they are shown."""

TITLES = {
    "warped": "warped Gaussian",
    "periodic": "periodic",
    "dimer": "dimer",
    "normal": "normal",
    "hook": "hook",
    "well": "bent well",
    "ring": "ring of wells",
    "chain": "well on a chain",
}
