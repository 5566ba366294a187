"""The compiled core, which advances blocks of chains in vector instructions. Not public."""

from nonrev.engine.compatibility import check_numba

check_numba()
