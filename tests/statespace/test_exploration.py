"""The search for markings, against a plain search on dictionaries."""

import random
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from support import NETS, assert_matches

import mrspn
from mrspn.errors import InputError, UnsupportedError
from mrspn.model.net import definition_of
from mrspn.numerics.progress import listening
from mrspn.statespace import numbering, search
from mrspn.statespace.periods import build_process
from mrspn.statespace.reachability import GraphCache, explore, search_graph
from mrspn.statespace.reduced import reduce
from mrspn.statespace.rules import rules_of


def searched(net, max_bytes=np.inf):
    return search_graph(net, rules_of(net), 10**6, max_bytes)


def plain_search(places, transitions):
    """Every (marking, transition, marking). The expressions in these tests are also Python."""

    def successors(marking):
        tokens = dict(zip(places, marking, strict=True))

        def value(text):
            return eval(str(text), {}, tokens)

        enabled = {
            index: t
            for index, t in enumerate(transitions.values())
            if all(tokens[place] >= value(count) for place, count in t.get("in", {}).items())
            and all(tokens[place] < value(count) for place, count in t.get("inhibit", {}).items())
            and value(t.get("guard", 1))
        }
        ranks = {index: value(t.get("priority", 1)) if "immediate" in t else -np.inf for index, t in enabled.items()}
        for index, t in enabled.items():
            if ranks[index] == max(ranks.values()) and value(t.get("rate", 1)):
                taken, put = t.get("in", {}), t.get("out", {})
                yield index, tuple(tokens[p] - value(taken.get(p, 0)) + value(put.get(p, 0)) for p in places)

    waiting = [tuple(places.values())]
    seen, arcs = set(waiting), set()
    while waiting:
        marking = waiting.pop()
        for index, target in successors(marking):
            arcs.add((marking, index, target))
            if target not in seen:
                seen.add(target)
                waiting.append(target)
    return seen, arcs


def assert_explored(places, transitions):
    graph = searched(definition_of(mrspn.Net(places=places, transitions=transitions)))
    return assert_graph(graph, places, transitions)


def assert_graph(graph, places, transitions):
    markings = [tuple(row) for row in graph.markings.table().tolist()]
    sources = graph.source_of(np.arange(len(graph.targets)))
    arcs = [(markings[i], t, markings[j]) for i, t, j in zip(sources, graph.fired, graph.targets, strict=True)]
    expected_markings, expected_arcs = plain_search(places, transitions)
    assert sorted(markings) == sorted(expected_markings)
    assert sorted(arcs) == sorted(expected_arcs)
    is_immediate = np.array(["immediate" in transition for transition in transitions.values()])
    assert (graph.vanishing[sources] == is_immediate[graph.fired]).all()
    return graph


def random_structure(seed):
    chance, names = random.Random(seed), ["a", "b", "c", "d"]

    def some_arcs(*counts):
        return {place: chance.choice(counts) for place in chance.sample(names, chance.randint(0, 2))}

    transitions = {}
    for index in range(7):
        one, other = chance.sample(names, 2)
        t = {"in": some_arcs(1, 1, 2, 0, one, f"min({one}, 2)"), "out": some_arcs(1, 1, 3, f"{other} % 3")}
        t["inhibit"] = {place: chance.choice([3, 5, f"4 - min({one}, 1)"]) for place in t["out"]}
        if chance.random() < 0.3:
            t["guard"] = chance.choice([f"{one} != {other}", f"{one} + {other} < 5 or {one} == 4"])
        if chance.random() < 0.2:
            t |= {"immediate": True, "priority": chance.choice([1, 2, f"{one} - 1"]), "guard": f"{other} == 2"}
        else:
            t |= chance.choice([{"rate": 2}, {"rate": f"3 * {one} / 2"}, {"delay": 1}])
        transitions[f"t{index}"] = t
    return {place: chance.randint(0, 2) for place in names}, transitions


@pytest.fixture(params=["interpreted", "compiled"])
def either_way(request, monkeypatch):
    """Otherwise it depends on whether an earlier net was large."""
    run = search.expand.interpreted if request.param == "interpreted" else partial(search.expand, compiled=True)
    monkeypatch.setattr(search, "expand", lambda *arguments, compiled: run(*arguments))


def test_random_nets_have_the_graph_of_a_plain_search(either_way):
    sizes = [len(assert_explored(*random_structure(seed)).markings) for seed in range(25)]
    assert max(sizes) > 100


def test_markings_of_several_words(either_way):
    places = {f"p{k}": 0 for k in range(12)} | {"p0": 2**20}
    transitions = {f"t{k}": {"in": {f"p{k}": 2**19}, "out": {f"p{(k + 1) % 12}": 2**19}, "rate": 1} for k in range(12)}
    assert assert_explored(places, transitions).markings.layout.words > 2


def test_a_word_that_is_full_to_its_last_bit(either_way):
    places = {f"p{k}": 0 for k in range(62)} | {"last": 1}
    graph = assert_explored(places, {"add": {"out": {"last": 1}, "inhibit": {"last": 3}, "rate": 1}})
    assert graph.markings.layout.words == 2


def test_places_are_widened_without_touching_their_neighbours(either_way):
    double = {"in": {"b": "b"}, "out": {"b": "2 * b"}, "guard": "b < 10**12", "rate": 1}
    fill = {"out": {"a": 1}, "inhibit": {"a": 9}, "rate": 1}
    graph = assert_explored({"a": 0, "b": 1, "c": 1}, {"double": double, "fill": fill})
    assert graph.markings.table().max(axis=0).tolist() == [9, 2**40, 1]


def test_a_bad_value_names_its_marking(either_way):
    net = mrspn.Net(places={"a": 3}, transitions={"t": {"in": "a", "guard": "1 / (a - 1) > 0", "rate": 1}})
    with pytest.raises(InputError, match=r"undefined in the marking \{a: 1\}"):
        searched(definition_of(net))


def test_other_rates_and_delays_reuse_the_graph():
    net = mrspn.load(NETS / "md1k.yaml")
    graph = explore(definition_of(net))
    assert explore(definition_of(net.with_parameters({"lambda": 3, "service": 0.2}))) is graph
    assert len(explore(definition_of(net.with_parameters(K=4))).markings) == 5
    assert len(explore(definition_of(net.with_parameters({"lambda": 0}))).markings) == 1
    with pytest.raises(UnsupportedError, match="more than 5 markings"):
        explore(definition_of(net), max_markings=5)


@pytest.mark.parametrize(
    ("max_graphs", "room_for", "expected"), [(2, [12, 13, 100], [13, 100]), (16, [12, 13], [12, 13])]
)
def test_the_latest_graphs_are_kept_as_far_as_they_fit(max_graphs, room_for, expected):
    graphs = {
        size: explore(definition_of(mrspn.example("md1k").with_parameters(K=size))) for size in (10, 11, 12, 13, 100)
    }
    cache = GraphCache(max_graphs, sum(graphs[size].bytes for size in room_for))
    for size, graph in graphs.items():
        cache.put(size, graph)
    assert [size for size, graph in graphs.items() if cache.take(size) is graph] == expected


def test_a_search_with_a_lower_limit_leaves_the_kept_graph():
    graph = explore(net := definition_of(mrspn.example("md1k").with_parameters(K=17)))
    with pytest.raises(mrspn.UnsupportedError, match="more than 5 markings"):
        explore(net, 5)
    assert explore(net) is graph


@pytest.mark.parametrize("twin", [{}, {"twin": {"in": "a", "out": "b", "rate": 5}}])
def test_scipy_cannot_rearrange_a_shared_graph(twin):
    moves = [("a", "c"), ("a", "b"), ("b", "c"), ("c", "b"), ("b", "a")]
    transitions = {one + other: {"in": one, "out": other, "rate": 1 + k} for k, (one, other) in enumerate(moves)}
    net = definition_of(mrspn.Net(places={"a": 2, "b": 0, "c": 0}, transitions=transitions | twin))
    graph = reduce(net, explore(net))
    before = [array.copy() for array in (graph.starts, graph.targets, graph.values)]
    rates = build_process(graph).exits
    rates.sum_duplicates()
    rates.sort_indices()
    assert all(map(np.array_equal, before, (graph.starts, graph.targets, graph.values)))


def source_and_queue(**limit):
    """Each arrival takes three firings, one of them immediate."""
    transitions = {
        "make": {"in": "idle", "out": "made", "rate": 1},
        "pack": {"in": "made", "out": "packed", "immediate": True},
        "send": {"in": "packed", "out": ["idle", "queue"], "delay": 1, **limit},
        "serve": {"in": "queue", "rate": 2},
    }
    return definition_of(mrspn.Net(places={"idle": 1, "made": 0, "packed": 0, "queue": 0}, transitions=transitions))


def test_an_unbounded_net_is_refused_before_its_markings_are_stored():
    stored = []
    with (
        listening(lambda stage, done, _: stored.append(done * (stage == "exploring markings"))),
        pytest.raises(UnsupportedError, match=r"place 'queue' grows.*capacity.*--method simulation"),
    ):
        explore(source_and_queue(), max_markings=2_000_000)
    assert max(stored) < 50_000


@pytest.mark.parametrize("limit", [{"inhibit": {"queue": 77_777}}, {"guard": "queue != 77777"}])
def test_a_long_but_finite_queue_is_explored(limit):
    assert len(explore(source_and_queue(**limit), max_markings=240_000).markings) == 3 * 77_778


def test_a_net_that_outgrows_its_memory_is_refused():
    with pytest.raises(UnsupportedError, match=r"needs more than .* GB.*'queue'"):
        searched(source_and_queue(), max_bytes=2000)


@pytest.mark.parametrize("length", [2, 300])
def test_a_loop_of_immediate_firings_is_summed_exactly(length):
    """A fair walk from 1 ends at `length` rather than at 0 with the probability 1 / length, in length - 1 steps."""
    walking = {"immediate": True, "guard": f"0 < x and x < {length}"}
    net = mrspn.Net(
        places={"x": 1},
        transitions={
            "up": {"out": "x", **walking},
            "down": {"in": "x", **walking},
            "again": {"in": {"x": "x"}, "out": "x", "rate": 1},
        },
        measures={"won": "x > 0", "ups": {"throughput": "up"}},
    )
    result = mrspn.solve(net)
    assert_matches(result["won"], steady=1 / length, noise=1e-12)
    assert_matches(result["ups"], steady=(length - 1) / 2, noise=1e-12)


def test_many_vanishing_markings_without_arcs_between_them():
    transitions = {
        "arrive": {"out": "door", "inhibit": {"queue": 400}, "rate": 1},
        "enter": {"in": "door", "out": "queue", "immediate": True},
        "serve": {"in": "queue", "rate": 1},
    }
    net = mrspn.Net(places={"door": 0, "queue": 0}, transitions=transitions, measures={"length": "queue"})
    assert_matches(mrspn.solve(net)["length"], steady=200)


def with_sorted_levels(places, transitions):
    graph = searched(definition_of(mrspn.Net(places=places, transitions=transitions)))
    arcs = sparse.csr_array((graph.fired, graph.targets, graph.starts), (len(graph.markings),) * 2)
    numbering.sort_levels(arcs, graph.markings.keys, graph.vanishing, least_width=2)
    return assert_graph(replace(graph, fired=arcs.data, targets=arcs.indices, starts=arcs.indptr), places, transitions)


def assert_sorted_by_level(graph):
    size = len(graph.markings)
    arcs = sparse.csr_array((np.ones(len(graph.targets)), graph.targets, graph.starts), (size, size))
    levels = csgraph.dijkstra(arcs, indices=0, unweighted=True)
    assert (np.diff(levels) >= 0).all()
    if size >= 2 * (levels[-1] + 1):
        tangible = ~graph.vanishing
        assert (np.diff(np.lexsort((*graph.markings.table()[tangible].T, levels[tangible]))) == 1).all()
    return arcs


def test_a_wide_net_has_sorted_levels_and_rows():
    places = {f"p{k}": 0 for k in range(15)}
    transitions = {f"t{place}": {"out": place, "inhibit": place, "rate": 1} for place in places}
    graph = searched(definition_of(mrspn.Net(places=places, transitions=transitions)))
    assert assert_sorted_by_level(graph).has_sorted_indices
    tokens, sources = graph.markings.table(), graph.source_of(np.arange(len(graph.targets)))
    assert len(sources) == 15 * 2**14
    assert np.array_equal(tokens[graph.targets] - tokens[sources], np.eye(15, dtype=int)[graph.fired])


def test_sorted_levels_are_the_same_graph_and_still_breadth_first():
    places = {f"p{k}": 0 for k in range(6)} | {"p0": 2**20}
    transitions = {f"t{k}": {"in": {f"p{k}": 2**18}, "out": {f"p{(k + 1) % 6}": 2**18}, "rate": 1} for k in range(6)}
    wide = with_sorted_levels(places, transitions)
    for graph in (wide, *(with_sorted_levels(*random_structure(seed)) for seed in range(25))):
        assert_sorted_by_level(graph)
    assert wide.markings.layout.words > 1


@pytest.mark.parametrize("coins", [3, 60])
def test_immediate_choices_without_loops_are_mixed_exactly(coins):
    """A timed firing tosses all coins anew, one after another. The heads are binomial."""
    net = mrspn.Net(
        places={"left": coins, "heads": 0},
        transitions={
            "head": {"in": "left", "out": "heads", "immediate": True, "weight": 3},
            "tail": {"in": "left", "immediate": True},
            "again": {"in": {"heads": "heads"}, "out": {"left": coins}, "rate": 2},
        },
        measures={"all": f"heads == {coins}", "square": "heads^2", "tails": {"throughput": "tail"}},
    )
    result = mrspn.solve(net)
    assert_matches(result["all"], steady=0.75**coins)
    assert_matches(result["square"], steady=coins * 3 / 16 + (coins * 0.75) ** 2, noise=1e-12)
    assert_matches(result["tails"], steady=coins / 2, noise=1e-12)


@pytest.mark.parametrize("weight", [1e-300, 1.0, 1e308])
def test_only_the_ratio_of_weights_matters(weight):
    choice = {"in": "a", "immediate": True}
    net = mrspn.Net(
        places={"a": 1, "b": 0},
        transitions={"win": {**choice, "out": "b", "weight": 1.5 * weight}, "lose": {**choice, "weight": weight}},
        measures={"won": "b"},
    )
    assert_matches(mrspn.solve(net)["won"], steady=0.6)
