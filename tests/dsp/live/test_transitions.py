"""The table of transitions is well formed, and is the one that the manual draws."""

import ast
import re
from functools import reduce
from itertools import combinations
from operator import or_
from pathlib import Path

from stratum_live.dsp.live import transitions
from stratum_live.dsp.live.transitions import AUTOMATIC, NO_SIGNAL, TRANSITIONS

MANUAL = Path(__file__).parents[3] / "docs" / "how-it-works.md"
ROWS = TRANSITIONS.tolist()


def bits_of(kind):
    """The value of each state, event or effect."""
    source = Path(transitions.__file__).read_text(encoding="utf-8")
    return {getattr(transitions, name) for name in re.findall(rf"(\w+) = next\(_{kind}\)", source)}


def in_words(cell):
    names = ast.unparse(cell).split(" | ")
    return ", ".join(n.lower().replace("_", " ") for n in names if n not in ("SAME", "NOTHING"))


def test_the_manual_draws_the_table():
    tree = ast.parse(Path(transitions.__file__).read_text(encoding="utf-8"))
    (table,) = (node for node in ast.walk(tree) if isinstance(node, ast.List))
    wanted = [" ".join(f"| {' | '.join(map(in_words, row.elts))} |".split()) for row in table.elts]
    drawn = re.findall(
        r"\| State \| Event \| Next state \| Effects \|\n.*\n((?:\|.*\n)+)",
        MANUAL.read_text(encoding="utf-8"),
    )
    assert "".join(drawn).splitlines() == wanted


def test_no_two_rows_have_the_same_state_and_event():
    assert [(a, b) for a, b in combinations(ROWS, 2) if a[0] & b[0] and a[1] & b[1]] == []


def test_every_event_and_effect_is_in_a_row():
    assert reduce(or_, (row[1] for row in ROWS)) == sum(bits_of("event"))
    assert reduce(or_, (row[3] for row in ROWS)) == sum(bits_of("effect"))


def reachable_from(state):
    reached = {state}
    for _ in ROWS:
        reached |= {row[2] for row in ROWS if row[2] and row[0] & sum(reached)}
    return reached


def test_each_machine_can_go_from_any_of_its_states_to_any_other():
    clock, override = reachable_from(NO_SIGNAL), reachable_from(AUTOMATIC)
    assert clock | override == bits_of("state")
    assert not clock & override
    assert all(reachable_from(state) in (clock, override) for state in clock | override)
