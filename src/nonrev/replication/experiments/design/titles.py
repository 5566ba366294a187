"""The targets and contenders in the order, and under the names, in which they are shown."""

TITLES = {
    "warped": "warped Gaussian",
    "periodic": "periodic",
    "dimer": "dimer",
    "normal": "normal",
    "hook": "hook",
    "well": "bent well",
    "ring": "ring of wells",
    "chain": "well on a chain",
    "dense_dimer": "dense dimer",
    "sickle": "sickle",
    "holes": "three holes",
    "followers": "well with followers",
    "ridge": "bent ridge",
}

HELD_OUT = ("sickle", "holes", "followers", "ridge")
"""The targets that had no part in choosing the settings of the method."""

UNAIDED = "control variates"
NAMED = "control variates, named"
WITH_DRIFT = "control variates, named, and drift"
STRAIGHTENED = "straightened MALA"
FURTHER_CONTENDERS = (UNAIDED, NAMED, WITH_DRIFT, STRAIGHTENED)
"""Those that `nonrev.design` does not tune."""
