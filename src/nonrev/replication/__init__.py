"""The replication of Duncan, Lelièvre and Pavliotis (2016), as called by the workflow.

Its interface is the workflow's targets, config keys and files; these modules are not public.
"""

import atexit
import gc

# Most jobs are short, and would spend a quarter of their time collecting among imported objects.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
