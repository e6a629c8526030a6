"""Kanban values that nobody has published, found without the package: `python benchmarks/kanban_reference.py`.

It takes about six minutes, and rewrites kanban_reference.json. A marking is a triple: cell 1, cells 2 and 3, which
always hold equally many cards, and cell 4. The generator is a sum of Kronecker products and is never formed.
"""

import json
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator
from scipy.sparse.linalg import LinearOperator, bicgstab

CARDS, WORK, REWORK, READY = range(4)
REDO, PASS, BACK = (0.36, 0.42, 0.39, 0.33), (0.84, 0.98, 0.91, 0.77), 0.3
ENTER, FORK, JOIN, LEAVE = 1.0, 0.4, 0.5, 0.9


class Line:
    """Vectors are arrays with one axis for each part of the triple."""

    def __init__(self, cards: int) -> None:
        cell = [tokens for tokens in product(range(cards, -1, -1), repeat=4) if sum(tokens) == cards]
        number, free = {tokens: k for k, tokens in enumerate(cell)}, np.array(cell)[:, CARDS]
        pairs = np.flatnonzero(free[:, None] == free)

        def move(source: int, target: int) -> sparse.csr_array:
            matrix = np.zeros((len(cell), len(cell)))
            for tokens in (tokens for tokens in cell if tokens[source]):
                matrix[number[tokens], number[tuple(tokens - np.eye(4)[source] + np.eye(4)[target])]] = 1
            return sparse.csr_array(matrix)

        def both(second: sparse.csr_array, third: sparse.csr_array) -> sparse.csr_array:
            return sparse.kron(second, third, format="csr")[pairs][:, pairs]

        own = [REDO[k] * move(WORK, REWORK) + PASS[k] * move(WORK, READY) + BACK * move(REWORK, WORK) for k in range(4)]
        take, give, same = move(CARDS, WORK), move(READY, CARDS), sparse.eye_array(len(cell))
        self.enter = {0: take}
        self.others = [
            {0: own[0]},
            {1: both(own[1], same) + both(same, own[2])},
            {2: own[3] + LEAVE * give},
            {0: FORK * give, 1: both(take, take)},
            {1: JOIN * both(give, give), 2: take},
        ]
        self.start = np.zeros((len(cell), len(pairs), len(cell)))
        self.start[0, 0, 0] = 1
        self.held, self.has_room = (cards - free)[:, None, None], (free > 0)[:, None, None]
        ones = np.ones_like(self.start)
        self.outflow = sum(moved(ones, {axis: m.T for axis, m in term.items()}) for term in self.others)

    def change(self, x: np.ndarray, entering: float) -> np.ndarray:
        """x Q, where parts enter at the rate `entering`."""
        total = sum(moved(x, term) for term in self.others) - self.outflow * x
        return total + entering * (moved(x, self.enter) - self.has_room * x) if entering else total


def moved(x: np.ndarray, term: dict[int, sparse.csr_array]) -> np.ndarray:
    for axis, matrix in term.items():
        x = x.swapaxes(0, axis)
        x = (matrix.T @ x.reshape(len(x), -1)).reshape(x.shape).swapaxes(0, axis)
    return x


def integrate(change: Callable[[float, np.ndarray], np.ndarray], x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """x' = change(t, x) from 0, by the Runge-Kutta pair of order 8."""

    def flat(t: float, y: np.ndarray) -> np.ndarray:
        return change(t, y.reshape(x.shape)).ravel()

    found = solve_ivp(flat, (0, times[-1]), x.ravel(), "DOP853", times, rtol=1e-12, atol=1e-19)
    return found.y.T.reshape(len(times), *x.shape)


def transient(cards: int, t: float) -> float:
    line = Line(cards)
    return float((integrate(lambda _, x: line.change(x, ENTER), line.start, np.array([t]))[0] * line.held).sum())


def steady(cards: int) -> float:
    """x Q = 0, by BiCGSTAB on the flows out of the markings."""
    line = Line(cards)
    outflow = line.outflow + ENTER * line.has_room
    ones = np.ones(outflow.size)
    guess = np.random.default_rng(0).random(outflow.size)  # from 0 the method breaks down

    def imbalance(flows: np.ndarray) -> np.ndarray:
        return flows.mean() - line.change(flows.reshape(outflow.shape) / outflow, ENTER).ravel()

    flows, failure = bicgstab(
        LinearOperator((len(ones),) * 2, imbalance, dtype=float), ones, guess, rtol=1e-12, maxiter=3000
    )
    assert not failure
    x = flows.reshape(outflow.shape) / outflow
    return float((x * line.held).sum() / x.sum())


def paced(cards: int, units: int) -> list[float]:
    """At the times 0.6, 1.6, ..., where a part enters after a delay of 1.

    Nothing disables that clock, so the flow of its firings is the flow of its starts one unit earlier, carried on by
    the other transitions. Within a unit both are smooth, and are known at Chebyshev points. The first start is an atom.
    """
    line, nodes = Line(cards), (1 - np.cos(np.linspace(0, np.pi, 25))) / 2

    def aged(x: np.ndarray) -> np.ndarray:
        return integrate(lambda _, y: line.change(y, 0), x, np.ones(1))[0] if x.any() else x

    x, atom, firings, values = line.start, line.start, np.zeros((len(nodes), *line.start.shape)), []
    for _ in range(units):
        net_flow = BarycentricInterpolator(nodes, [moved(flow, line.enter) - flow for flow in firings])
        path = integrate(lambda t, y, extra=net_flow: line.change(y, 0) + extra(t), x, nodes)
        values.append(float(BarycentricInterpolator(nodes, (path * line.held).sum(axis=(1, 2, 3)))(0.6)))
        starts = [line.change(y * ~line.has_room, 0) + moved(f, line.enter) for y, f in zip(path, firings, strict=True)]
        firings, atom = np.array([aged(flow * line.has_room) for flow in starts]), aged(atom)
        x, atom = path[-1] - atom + moved(atom, line.enter), moved(atom, line.enter) * line.has_room
    return values


if __name__ == "__main__":
    in_cell1 = {"N = 5, t = 10": transient(5, 10.0), "N = 6, steady": steady(6), "paced, N = 3": paced(3, 10)}
    Path(__file__).with_suffix(".json").write_text(json.dumps(in_cell1, indent=2) + "\n")
