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
_SECONDS_TO_STORE = 0.02
# A small experiment is cut into several jobs too, or its last one would run alone for minutes.
# Starting and watching a job takes two or three seconds, which sets a floor.
_WANTED_JOBS, _SHORTEST_JOB_SECONDS = 8, 50

Item = TypeVar("Item")


def _packed(
    items: list[Item], seconds: Callable[[Item], float], shortest: float = _SHORTEST_JOB_SECONDS
) -> list[list[Item]]:
    size = min(SHARD_SECONDS, max(shortest, sum(map(seconds, items)) / _WANTED_JOBS))
    groups: list[list[Item]] = []
    room = 0.0
    for item in items:
        cost = seconds(item) + _SECONDS_TO_STORE
        if cost > room:
            groups.append([])
            room = size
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
        planned = sum(shard.seconds for shard in self.shards)
        return planned + sum(study.follow_up_seconds for study in self.studies)

    @property
    def likely_follow_up_seconds(self) -> float:
        return sum(one.follow_up_seconds for one in self.studies if not one.follow_up_is_rare)


@dataclass(frozen=True)
class Plan:
    """An experiment with its section of the config, from which all its work follows."""

    experiment: str
    section: Any
    seed: int

    @classmethod
    def of(cls, experiment: str, config: Config) -> "Plan":
        return cls(experiment, getattr(config, experiment, BaseSection()), config.seed)

    def to_json(self) -> str:
        return json.dumps([self.experiment, self.section.model_dump(), self.seed])

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        experiment, section, seed = json.loads(text)
        return cls(experiment, section_of(EXPERIMENTS[experiment]).model_validate(section), seed)

    @property
    def settings(self) -> dict[str, Any]:
        return self.section.model_dump() | {"seed": self.seed}

    @property
    def tables(self) -> tuple[str, ...]:
        return EXPERIMENTS[self.experiment].simulated_tables

    @cached_property
    def studies(self) -> list[Study]:
        own = EXPERIMENTS[self.experiment]
        return own.module("points").studies(self.section, self.seed) if own.has("points") else []

    @property
    def first_point(self) -> Point:
        return self.studies[0].points[0]

    def computed(self, kind: str) -> Any:
        """Its table of a kind that needs no store, such as "exact"."""
        return EXPERIMENTS[self.experiment].module(kind).table(self)

    @cached_property
    def shards(self) -> list[Shard]:
        """Each planned shard once, though several rows may rest on it."""
        shards: list[Shard] = []
        for point in (point for study in self.studies for point in study.points):
            shards += point.shards
            if len(shards) > MOST_SHARDS:
                raise ConfigError(
                    f"{self.experiment}: it would store over {MOST_SHARDS} simulations, the limit. "
                    "Use fewer grid points, chains or steps, or split it into several runs."
                )
        return list({shard.key: shard for shard in shards}.values())

    @cached_property
    def simulations(self) -> dict[str, Job]:
        """Jobs by name. A name digests the work, so a finished job cannot pass for another."""
        groups = _packed(self.shards, lambda shard: shard.seconds)
        return {digest([shard.key for shard in group]): Job(group, []) for group in groups}

    @cached_property
    def follow_ups(self) -> dict[str, Job]:
        pending = [study for study in self.studies if study.follow_up]
        # Jobs that will most likely find nothing to do are best kept few.
        are_rare = all(study.follow_up_is_rare for study in pending)
        shortest = SHARD_SECONDS if are_rare else _SHORTEST_JOB_SECONDS
        groups = _packed(pending, lambda study: study.follow_up_seconds, shortest)
        code = fingerprint(*(f"replication/simulation/{name}.py" for name in ("minimum", "study")))
        whole = digest(self.to_json(), list(self.simulations), code)
        return {digest(whole, index): Job([], group) for index, group in enumerate(groups)}

    @property
    def jobs(self) -> dict[str, Job]:
        return self.simulations | self.follow_ups
