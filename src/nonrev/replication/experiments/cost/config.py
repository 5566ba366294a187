"""The keys of this experiment. Their values are in `config.yaml`."""

from nonrev.replication.config.sections import EqualCost

Section = EqualCost
