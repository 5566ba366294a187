"""The replication of Duncan, Lelièvre and Pavliotis (2016), as called by the workflow.

Its interface is the workflow's targets, config keys and files; these modules are not public.
"""
