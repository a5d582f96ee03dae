from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.stats import unitary_group

from jqa_core.circuit import Pulse, unitary_of
from jqa_core.compiler import Compiler
from jqa_core.errors import InputError
from jqa_core.unitaries import haar
from tests.drivers.contract import played, rotation


@st.composite
def benches(draw):
    """A connected graph with its costs, and a basis: dense, or sparse as in a run's first sweep."""
    d = draw(st.integers(2, 9))
    order = draw(st.permutations(range(d)))
    pairs = {tuple(sorted((order[i], order[draw(st.integers(0, i - 1))]))) for i in range(1, d)}
    pairs |= draw(st.sets(st.sampled_from(list(combinations(range(d), 2)))))
    lines = {pair[:: draw(st.sampled_from([1, -1]))]: float(draw(st.integers(1, 5))) for pair in sorted(pairs)}
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    angle = draw(st.sampled_from([None, 0, 1e-13, 1e-7, 0.6]))
    if angle is None:
        return d, lines, unitary_group.rvs(d, random_state=rng)
    return d, lines, rotation(d, order[:2], 0.3, angle)[:, rng.permutation(d)] * np.exp(1j * rng.uniform(0, 7, d))


def on_declared_lines(pulses, lines):
    return all((pulse.p, pulse.q) in lines for pulse in pulses)


def same_but_for_phase(one, other):
    return np.allclose(one, other * np.vdot(other, one), rtol=0, atol=1e-12) and np.isclose(np.linalg.norm(one), 1)


@given(st.permutations(range(4)), st.sampled_from(["R", "I"]) | st.floats(-7, 7), st.floats(-7, 7))
def test_a_pulse_is_the_exponential_of_the_contracts_generator(levels, gen, phi):
    assert np.allclose(unitary_of([Pulse.of(levels[:2], gen, phi)], 4), rotation(4, levels[:2], gen, phi))


@given(benches())
def test_a_state_is_made_from_the_hub(bench):
    d, lines, basis = bench
    compiler = Compiler(d, lines)
    pulses = compiler.prepare(basis[:, 0])
    assert same_but_for_phase(played(d, pulses)[:, compiler.hub], basis[:, 0])
    assert len(pulses) <= d - 1
    assert on_declared_lines(pulses, lines)


@given(benches(), st.integers(0, 99))
def test_a_state_is_turned_into_any_level(bench, level):
    d, lines, basis = bench
    pulses = Compiler(d, lines).watch(basis[:, 0], level % d)
    assert same_but_for_phase(played(d, pulses) @ basis[:, 0], np.eye(d)[level % d])
    assert len(pulses) <= d - 1
    assert on_declared_lines(pulses, lines)


@given(benches(), st.integers(0, 99))
def test_each_vector_gets_a_level_of_its_own(bench, left_out):
    d, lines, basis = bench
    count = d - left_out % d
    analysis = Compiler(d, lines).analyse(basis[:, :count])
    turned = played(d, analysis.pulses) @ basis
    assert sorted(analysis.vectors) == list(range(count))
    assert list(analysis.levels) == sorted(set(analysis.levels))
    for level, vector in zip(analysis.levels, analysis.vectors, strict=True):
        assert same_but_for_phase(turned[:, vector], np.eye(d)[level])
    assert len(analysis.pulses) <= sum(d - 1 - placed for placed in range(count)) <= d * (d - 1) / 2
    assert on_declared_lines(analysis.pulses, lines)


@given(benches())
def test_the_lines_used_are_the_cheapest_that_reach_every_level(bench):
    d, lines, _ = bench
    costs = np.zeros((d, d))
    for pair, cost in lines.items():
        costs[pair] = cost
    pulses = Compiler(d, lines).prepare(np.full(d, d**-0.5, complex))
    assert sum(lines[pulse.p, pulse.q] for pulse in pulses) == minimum_spanning_tree(costs).sum()


def test_the_levels_themselves_need_no_pulse_on_a_star():
    compiler = Compiler(5, {(level, 2): 1.0 for level in (0, 1, 3, 4)})
    assert compiler.hub == 2
    assert compiler.prepare(np.eye(5, dtype=complex)[2]) == compiler.analyse(np.eye(5)).pulses == ()


def test_the_largest_dimension_stays_exact():
    basis = unitary_group.rvs(64, random_state=1)
    analysis = Compiler(64, {(level + 1, level): 1.0 for level in range(63)}).analyse(basis)
    turned = unitary_of(analysis.pulses, 64) @ basis[:, analysis.vectors]
    assert np.allclose(np.abs(turned), np.eye(64), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ([(0, 1), (1, 2), (3, 4)], "levels 3, 4 are cut off from level 0"),
        ([(1, 2), (2, 3), (3, 4)], "level 0 is cut off from level 1"),
        ([], "levels 1, 2, 3, 4 are cut off"),
    ],
)
def test_a_disconnected_graph_names_the_levels_cut_off(pairs, words):
    with pytest.raises(InputError, match=words):
        Compiler(5, dict.fromkeys(pairs, 1.0))


@settings(max_examples=30)
@given(st.integers(2, 7), st.integers(0, 999), st.booleans())
def test_a_whole_unitary_is_compiled_with_its_phases(d, seed, is_permutation):
    rng = np.random.default_rng(seed)
    lines = {(level, int(rng.integers(level))): 1.0 for level in range(1, d)}
    unitary = rng.permutation(np.eye(d)) + 0j if is_permutation else haar(d, rng)
    unitary /= np.linalg.det(unitary) ** (1 / d)
    pulses = Compiler(d, lines).unitary(unitary, rng)
    np.testing.assert_allclose(unitary_of(pulses, d), unitary, atol=1e-9)
    assert {pulse[:2] for pulse in pulses} <= set(lines)
    assert len(pulses) <= (d + 2) * (d - 1) / 2
