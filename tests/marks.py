"""Marks for tests that expect a kind of warning, and do not depend on it."""

import pytest

# For a test that takes few steps, and does not use their error bars.
may_be_too_short = pytest.mark.filterwarnings(
    "ignore:.*too short|R-hat exceeds|A few rare events|The start biases:nonrev.SamplingWarning"
)
# For a test whose step size is large on purpose.
may_be_biased = pytest.mark.filterwarnings(
    "ignore:The chains do not sample the target:nonrev.SamplingWarning"
)
