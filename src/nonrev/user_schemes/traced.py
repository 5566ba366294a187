"""Trace a user's step, and compile its stages into vector instructions.

An `if` on a traced value is followed both ways, by calling the step once for each path. The lanes
then choose between the paths' results, so a Metropolis–Hastings step can be written in the usual
way. The k-th new point of every path shares the k-th slot.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nonrev.models.tracing import describe_error
from nonrev.models.tracing.arrays import Traced, as_traced
from nonrev.models.tracing.emission import Place, emit_at_places
from nonrev.models.tracing.graph import Graph, Node, UntraceableError
from nonrev.models.tracing.stand_ins import with_stand_ins
from nonrev.schemes import linked
from nonrev.user_schemes.call import StepCall
from nonrev.user_schemes.sde import LARGEST_UNIFORM, SDE, Dynamics, Evaluation
from nonrev.user_schemes.stages import Needs, Stages

# Each path is traced in turn, and every lane computes them all.
_MOST_PATHS = 32
# A stage repeats what it needs of the earlier ones, so the code can grow as the square of this.
_MOST_POINTS = 64


class _StepGraph(Graph):
    """A graph in which equal data share a node, so that one formula always gives one node.

    That is how a point is known again, within a path and from one path to the next.
    """

    def __init__(self, dim: int) -> None:
        super().__init__(dim)
        self._by_value: dict[Hashable, Node] = {}

    def data(self, values: Any) -> Node:
        key = np.array(values, float).tobytes()
        if key not in self._by_value:
            self._by_value[key] = super().data(values)
        return self._by_value[key]

    def matvec(self, matrix: Any, vector: Node) -> Node:
        key = (np.array(matrix, float).tobytes(), vector)
        if key not in self._by_value:
            self._by_value[key] = super().matvec(matrix, vector)
        return self._by_value[key]


class _TracedSDE(SDE):
    """Its vectors are symbols, and a point is known by its node."""

    graph: Graph

    def as_array(self, value: Any) -> Traced:
        return as_traced(self.graph, value).astype(float)

    def look_up(self, x: Traced) -> Evaluation | None:
        """Return what is known at x, which may be a choice by `np.where` between known points."""
        known = super().look_up(x)
        node = x.node()
        if known is not None or node.kind != "where" or node.inputs[0].size > 1:
            return known
        condition, *choices = (Traced.of(self.graph, part, (part.size,)) for part in node.inputs)
        first, second = (self.look_up(choice) for choice in choices)
        if first is None or second is None:
            return None
        pairs = zip(first, second, strict=True)
        return Evaluation(*(np.where(condition[0] != 0, *pair) for pair in pairs))

    def _key(self, x: Any) -> Hashable:
        return x.node()


class _Decision(NamedTuple):
    condition: Node
    outcome: bool
    points_before: int


@dataclass
class _Path:
    """One call of the step, with one outcome for each condition that it met."""

    decisions: list[_Decision] = field(default_factory=list)
    points: list[Node] = field(default_factory=list)
    """The new points at which it evaluated the target, in order."""
    results: list[Node] = field(default_factory=list)
    """The new x, and each part of the new state."""
    at_end: Evaluation | None = None
    """The target at the new x, if it is known."""


class _Tracer:
    """Calls a step on symbols, and keeps what it did."""

    def __init__(self, call: StepCall, dynamics: Dynamics, has_field: bool, keeps_end: bool):
        self.dim = dynamics.dim
        self.graph = _StepGraph(self.dim)
        self.layout = linked.Layout(self.dim, call.state_size)
        self.places: dict[Node, Place] = {self.graph.x: Place("x", 0)}
        """Where the routines find each argument but the noise, whose places depend on its size."""
        self.normals: list[Node] = []
        self.log_uniforms: list[Node] = []
        self.uses_potential = False
        self._dynamics = dynamics
        self._has_field = has_field
        self._keeps_end = keeps_end
        self._call = call._replace(function=with_stand_ins(self.graph, (call.function, ()))[0])
        self._x = self._symbol(self.graph.x)
        self._state = self._argument(max(1, call.state_size), Place("memory", linked.OLD_STATE_ROW))
        self._at_start = self._evaluation(Place("x", 0), next_stage=0)
        self._in_slots: list[Evaluation] = []

    def all_paths(self) -> list[_Path]:
        """Follow every way through the step's conditions, depth first."""
        paths: list[_Path] = []
        pending: list[list[bool]] = [[]]
        while pending:
            outcomes = pending.pop()
            path = self._follow(outcomes)
            paths.append(path)
            taken = [decision.outcome for decision in path.decisions]
            pending += [[*taken[:k], False] for k in range(len(outcomes), len(taken))]
            if len(paths) + len(pending) > _MOST_PATHS:
                raise UntraceableError("it branches too often on values that differ between chains")
        return paths

    def _follow(self, outcomes: list[bool]) -> _Path:
        """Call the step once. Its first conditions get these outcomes, and later ones are true."""
        graph = self.graph
        path = _Path()

        def choose_branch(condition: Node) -> bool:
            for earlier in path.decisions:
                if earlier.condition is condition:
                    return earlier.outcome
            count = len(path.decisions)
            if count == _MOST_PATHS:
                raise UntraceableError("it loops until a condition on x is met")
            outcome = outcomes[count] if count < len(outcomes) else True
            path.decisions.append(_Decision(condition, outcome, len(path.points)))
            return outcome

        def evaluate(x: Traced) -> Evaluation:
            path.points.append(x.node())
            return self._in_slot(len(path.points) - 1)

        sde = _TracedSDE(self._dynamics, evaluate, self._normal, self._uniform)
        sde.graph = graph
        if self._keeps_end:
            sde.remember(self._x, self._at_start)
        graph.choose_branch = choose_branch
        try:
            with np.errstate(all="ignore"):
                new_x, *new_state = self._call(self._x, sde, self._state)
            if graph.refusal is not None:
                raise graph.refusal
        # Code that was not written for symbols can fail in any way.
        except Exception as error:
            cause = describe_error(graph.refusal or error, self._call.function)
            raise UntraceableError(cause) from None

        if graph.failure is not None:
            # Where Python would raise an error, the chain blows up.
            new_x = np.where(self._symbol(graph.failure)[0] != 0, np.nan, new_x)
            graph.failure = None
        path.results = [result.node() for result in (new_x, *new_state)]
        path.at_end = sde.look_up(new_x)
        self.uses_potential |= sde.uses_potential
        return path

    def _symbol(self, node: Node) -> Any:
        return Traced.of(self.graph, node, (node.size,))

    def _argument(self, size: int, place: Place) -> Traced:
        node = self.graph.argument(size)
        self.places[node] = place
        return self._symbol(node)

    def _evaluation(self, point: Place, next_stage: int) -> Evaluation:
        """Return symbols for what the kernel writes after a point, and at the next slot's head."""
        gradient = self._argument(self.dim, point._replace(row=point.row + self.dim))
        potential = self._argument(1, point._replace(row=point.row + 2 * self.dim))[0]
        if not self._has_field:
            return Evaluation(potential, gradient, field=gradient)
        field = self._argument(self.dim, Place("memory", self.layout.slot(next_stage)))
        return Evaluation(potential, gradient, field)

    def _in_slot(self, stage: int) -> Evaluation:
        if stage == _MOST_POINTS:
            raise UntraceableError(f"it evaluates the target at over {_MOST_POINTS} points")
        if stage == len(self._in_slots):
            point = Place("memory", self.layout.point(stage))
            self._in_slots.append(self._evaluation(point, stage + 1))
        return self._in_slots[stage]

    def _normal(self, index: int) -> Traced:
        if index == len(self.normals):
            self.normals.append(self.graph.argument(self.dim))
        return self._symbol(self.normals[index])

    def _uniform(self, index: int) -> Traced:
        if index == len(self.log_uniforms):
            self.log_uniforms.append(self.graph.argument(1))
        log_uniform = self._symbol(self.log_uniforms[index])[0]
        return np.minimum(np.exp(log_uniform), LARGEST_UNIFORM)


def _merge(
    graph: Graph, paths: list[_Path], value: Callable[[_Path], Node], stage: int, depth: int = 0
) -> Node:
    """Return the node that has, in each lane, the value of the path that the lane takes.

    The paths share their first `depth` decisions. Those after the point of this stage do not count.
    """
    decisions = paths[0].decisions
    if depth == len(decisions) or decisions[depth].points_before > stage:
        return value(paths[0])
    sides = []
    for outcome in (True, False):
        side = [path for path in paths if path.decisions[depth].outcome == outcome]
        sides.append(_merge(graph, side, value, stage, depth + 1))
    if sides[0] is sides[1]:
        return sides[0]
    return graph.apply("where", decisions[depth].condition, *sides)


def _point_of(graph: Graph, paths: list[_Path], stage: int) -> Node:
    """Return a stage's point. A path that has no more points asks for its start again."""

    def point(path: _Path) -> Node:
        return path.points[stage] if stage < len(path.points) else graph.x

    return _merge(graph, paths, point, stage)


def _last_outputs(
    tracer: _Tracer, paths: list[_Path], stage: int, keeps_end: bool
) -> dict[int, Node]:
    """Return what the last stage writes, by its first row in the memory."""
    graph = tracer.graph
    point_row = tracer.layout.point(stage)

    def merged(value: Callable[[Any], Node]) -> Node:
        return _merge(graph, paths, value, stage)

    def gradients(path: _Path) -> Node:
        return graph.literal(_cost(path, keeps_end))

    outputs = {
        linked.GRADIENTS_ROW: merged(gradients),
        point_row: merged(lambda path: path.results[0]),
    }
    row = tracer.layout.new_state
    for index in range(1, len(paths[0].results)):
        outputs[row] = merged(lambda path, index=index: path.results[index])  # type: ignore[misc]
        row += outputs[row].size

    is_end_known = all(path.at_end is not None for path in paths)
    if keeps_end and is_end_known:
        outputs[point_row + tracer.dim] = merged(lambda path: path.at_end.gradient.node())
        outputs[point_row + 2 * tracer.dim] = merged(lambda path: path.at_end.potential.node())
    status = linked.ENDS_AT_NEW_POINT if keeps_end and not is_end_known else linked.ENDS
    outputs[linked.STATUS_ROW] = graph.literal(status)
    return outputs


def _cost(path: _Path, keeps_end: bool) -> int:
    return len(path.points) + (keeps_end and path.at_end is None)


def trace(call: StepCall, dynamics: Dynamics, has_field: bool, keeps_end: bool) -> Stages:
    """Compile the stages of a step, or raise `UntraceableError`.

    With `keeps_end`, the target is evaluated where a step ends, and is known where one starts.
    """
    tracer = _Tracer(call, dynamics, has_field, keeps_end)
    graph = tracer.graph
    layout = tracer.layout
    paths = tracer.all_paths()
    last_stage = max(len(path.points) for path in paths)
    points = [_point_of(graph, paths, stage) for stage in range(last_stage)]
    outputs_by_stage = [
        {linked.STATUS_ROW: graph.literal(linked.GOES_ON), layout.point(stage): point}
        for stage, point in enumerate(points)
    ]
    outputs_by_stage.append(_last_outputs(tracer, paths, last_stage, keeps_end))
    graph.choose_rounding()

    inputs = dict(tracer.places)
    row = 0
    for node in (*tracer.log_uniforms, *tracer.normals):
        inputs[node] = Place("out", row)
        row += node.size

    first_free_row = layout.slot(last_stage + 1)
    routines = []
    for stage, outputs in enumerate(outputs_by_stage):
        placed = [(node, Place("memory", row)) for row, node in outputs.items()]
        routines.append(emit_at_places(inputs, placed, first_free_row))
        if stage < last_stage:
            # Later stages read this point, and do not compute it again.
            inputs.setdefault(points[stage], Place("memory", layout.point(stage)))

    needs = Needs(
        normals=len(tracer.normals),
        uniforms=len(tracer.log_uniforms),
        gradients=max(_cost(path, keeps_end) for path in paths),
        uses_potential=tracer.uses_potential,
    )
    rows = first_free_row + max(routine.scratch_rows for routine in routines)
    return Stages(routines=routines, rows=rows, needs=needs)
