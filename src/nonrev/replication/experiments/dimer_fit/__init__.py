"""The dimer at other values of what the paper leaves out. It shows how little its fit proves."""

TITLE = "dimer, other parameters"
