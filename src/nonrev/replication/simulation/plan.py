"""Pack an experiment's work into jobs of at most a few minutes."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from nonrev.engine.fingerprint import fingerprint
from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.config.schema import Config, section_of
from nonrev.replication.config.sections import BaseSection
from nonrev.replication.simulation.point import Point, Shard, digest
from nonrev.replication.simulation.shard_sizes import SHARD_SECONDS
from nonrev.replication.simulation.study import Study

MOST_SHARDS = 20_000
"""Of one experiment, each of which is a file in the store."""
# Added to each item's cost, so that thousands of tiny shards do not all fall into one job.
_SECONDS_TO_STORE = 0.02
# A small experiment is cut into several jobs too, or its last one would run alone for minutes.
_WANTED_JOBS = 8
# Starting and watching a job takes two or three seconds, which sets a floor.
_SHORTEST_JOB_SECONDS = 50

Item = TypeVar("Item")


def _pack(
    items: list[Item], seconds: Callable[[Item], float], shortest: float = _SHORTEST_JOB_SECONDS
) -> list[list[Item]]:
    """Cut the items, in their order, into groups that each make one job (next-fit packing)."""
    even_share = sum(map(seconds, items)) / _WANTED_JOBS
    job_seconds = min(SHARD_SECONDS, max(shortest, even_share))
    groups: list[list[Item]] = []
    room = 0.0
    for item in items:
        cost = seconds(item) + _SECONDS_TO_STORE
        if cost > room:
            groups.append([])
            room = job_seconds
        groups[-1].append(item)
        room -= cost
    return groups


@dataclass(frozen=True)
class Job:
    """Shards to simulate, or studies to follow up once their planned points are stored."""

    shards: list[Shard]
    studies: list[Study]

    @property
    def longest_seconds(self) -> float:
        """Its estimated time if nothing is stored yet, and every follow-up is needed."""
        planned = sum(shard.seconds for shard in self.shards)
        return planned + sum(study.follow_up_seconds for study in self.studies)

    @property
    def likely_follow_up_seconds(self) -> float:
        return sum(study.follow_up_seconds for study in self.studies if not study.follow_up_is_rare)


@dataclass(frozen=True)
class Plan:
    """An experiment with its section of the config, from which all its work follows."""

    experiment: str
    section: Any
    seed: int

    @classmethod
    def of(cls, experiment: str, config: Config) -> "Plan":
        section = getattr(config, experiment, BaseSection())
        return cls(experiment=experiment, section=section, seed=config.seed)

    def to_json(self) -> str:
        return json.dumps([self.experiment, self.section.model_dump(), self.seed])

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        experiment, values, seed = json.loads(text)
        section = section_of(EXPERIMENTS[experiment]).model_validate(values)
        return cls(experiment=experiment, section=section, seed=seed)

    @property
    def settings(self) -> dict[str, Any]:
        return self.section.model_dump() | {"seed": self.seed}

    @property
    def tables(self) -> tuple[str, ...]:
        return EXPERIMENTS[self.experiment].simulated_tables

    @cached_property
    def studies(self) -> list[Study]:
        experiment = EXPERIMENTS[self.experiment]
        if not experiment.has("points"):
            return []
        return experiment.module("points").studies(self.section, self.seed)

    @property
    def first_point(self) -> Point:
        return self.studies[0].points[0]

    def computed(self, kind: str) -> Any:
        """Compute its table of a kind that needs no store, such as "exact"."""
        return EXPERIMENTS[self.experiment].module(kind).table(self)

    @cached_property
    def shards(self) -> list[Shard]:
        """Each planned shard once, though several rows may rest on it."""
        shards: list[Shard] = []
        points = [point for study in self.studies for point in study.points]
        for point in points:
            shards += point.shards
            if len(shards) > MOST_SHARDS:
                raise ConfigError(
                    f"{self.experiment}: it would store over {MOST_SHARDS} simulations, the limit. "
                    "Use fewer grid points, chains or steps, or split it into several runs."
                )
        by_key = {shard.key: shard for shard in shards}
        return list(by_key.values())

    @cached_property
    def simulations(self) -> dict[str, Job]:
        """Jobs by name. A name digests the work, so a finished job cannot pass for another."""
        jobs = {}
        for group in _pack(self.shards, lambda shard: shard.seconds):
            name = digest([shard.key for shard in group])
            jobs[name] = Job(shards=group, studies=[])
        return jobs

    @cached_property
    def follow_ups(self) -> dict[str, Job]:
        """Jobs by name, for the points that depend on the results of the planned ones.

        Those points are not known yet, so a name digests the plan and the code that chooses them.
        """
        pending = [study for study in self.studies if study.follow_up]
        # Jobs that will most likely find nothing to do are best kept few.
        are_rare = all(study.follow_up_is_rare for study in pending)
        shortest = SHARD_SECONDS if are_rare else _SHORTEST_JOB_SECONDS
        groups = _pack(pending, lambda study: study.follow_up_seconds, shortest)
        code = fingerprint("replication/simulation/minimum.py", "replication/simulation/study.py")
        plan_digest = digest(self.to_json(), list(self.simulations), code)
        return {
            digest(plan_digest, index): Job(shards=[], studies=group)
            for index, group in enumerate(groups)
        }

    @property
    def jobs(self) -> dict[str, Job]:
        return self.simulations | self.follow_ups
