"""Service levels: the markings grouped by how well the system serves in them, best first."""

from dataclasses import dataclass

from mrspn.errors import Origin
from mrspn.model.document import Node
from mrspn.model.expressions import Expression, Scope, constant


@dataclass(frozen=True, eq=False)
class Level:
    name: str
    origin: Origin
    when: Expression
    failed: bool  # a failed level ends the process
    reward: Expression  # per unit time in a working level
    cost: Expression  # once, on ending in a failed level


def read_levels(section: Node, scope: Scope) -> tuple[Level, ...]:
    return tuple(_read_level(name, node, scope) for name, node in section.entries().items())


def _read_level(name: str, node: Node, scope: Scope) -> Level:
    fields = node.fields(["when", "reward", "failed", "cost"], required=["when"])
    failed = "failed" in fields and fields["failed"].truth()
    reward, cost = (
        scope.read(fields[key]) if key in fields else constant(0, node.origin) for key in ("reward", "cost")
    )
    if failed and reward.constant != 0:
        raise fields["reward"].error("a failed level ends the process, so it earns no reward; give it a cost")
    if not failed and cost.constant != 0:
        raise fields["cost"].error("a cost goes with 'failed: true'; a running cost is a negative reward")
    return Level(name, node.origin, scope.read(fields["when"]), failed, reward, cost)
