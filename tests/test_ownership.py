"""Each record of the live tracker is written only by the module that defines it.

The source is read with the help of its annotations. A write is an assignment to a field or to an
element of an array field, passing an array field to a function that fills it, or copying over a
record. A record that is replaced whole counts as a field of the record that holds it.
"""

import ast
import inspect
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, get_args, get_origin, get_type_hints

import pytest

from stratum_live.dsp.compiled import Record
from stratum_live.dsp.records import clear_record, copy_record

ROOT = Path(__file__).parents[1]
CHECKED = [
    *sorted((ROOT / "stratum_live/dsp/live").rglob("*.py")),
    ROOT / "stratum_live/stream.py",
    ROOT / "stratum_live/live/analyzer.py",
]


class Value(NamedTuple):
    """What an expression refers to. Records in an array count as their element."""

    layout: type | None = None  # if it is a record
    holder: type | None = None  # the record that it is a field of
    parameter: str | None = None  # the array parameter that it is a part of


def layout_in(hint):
    while get_origin(hint) and get_args(hint):
        hint = get_args(hint)[0]
    return hint if inspect.isclass(hint) and issubclass(hint, Record) else None


class Writes(ast.NodeVisitor):
    """Collects the line and the `Value` of each write in a module, a class or a function."""

    def __init__(self, tree, namespace):
        self.namespace, self.values, self.found = namespace, {}, []
        self.visit(tree)

    def lookup(self, node):
        if isinstance(node, ast.Attribute):
            return getattr(self.lookup(node.value), node.attr, None)
        return self.namespace.get(node.id) if isinstance(node, ast.Name) else None

    def annotated(self, annotation):
        return layout_in(eval(ast.unparse(annotation), self.namespace)) if annotation else None

    def value_of(self, node):
        if (known := self.values.get(ast.unparse(node))) is not None:
            return known
        if isinstance(node, ast.Subscript):
            return self.value_of(node.value)
        if isinstance(node, ast.IfExp):
            return self.value_of(node.body)
        if isinstance(node, ast.Attribute) and (holder := self.value_of(node.value).layout):
            return Value(layout_in(get_type_hints(holder).get(node.attr)), holder)
        if isinstance(node, ast.Call) and inspect.isfunction(function := self.lookup(node.func)):
            return Value(layout_in(function.__annotations__.get("return")))
        return Value()

    def assign(self, target, source):
        if isinstance(target, ast.Tuple):
            sources = source.elts if isinstance(source, ast.Tuple) else [None] * len(target.elts)
            for pair in zip(target.elts, sources, strict=True):
                self.assign(*pair)
        elif isinstance(target, ast.Name) or ast.unparse(target.value) == "self":
            self.values[ast.unparse(target)] = self.value_of(source) if source else Value()
        elif isinstance(target, ast.Attribute):
            # A record whose type is unknown is reported too, so that no write goes unseen.
            holder = self.value_of(target.value).layout or Record
            self.found.append((target.lineno, Value(holder=holder)))
        else:
            self.found.append((target.lineno, self.value_of(target)))

    def visit_FunctionDef(self, node):
        self.values = {name: value for name, value in self.values.items() if "." in name}
        for each in node.args.args:
            layout = self.annotated(each.annotation)
            self.values[each.arg] = Value(layout, parameter=None if layout else each.arg)
        self.generic_visit(node)

    def visit_Assign(self, node):
        self.generic_visit(node)
        for target in node.targets:
            self.assign(target, node.value)

    def visit_AnnAssign(self, node):
        if node.value:
            self.visit(node.value)
            self.assign(node.target, node.value)
            if layout := self.annotated(node.annotation):
                self.values[ast.unparse(node.target)] = Value(layout)

    def visit_AugAssign(self, node):
        self.generic_visit(node)
        if not isinstance(node.target, ast.Name):
            self.assign(node.target, node.target)

    def visit_For(self, node):
        self.assign(node.target, node.iter)
        self.generic_visit(node)

    def visit_Call(self, node):
        self.generic_visit(node)
        function = self.lookup(node.func)
        if function in (copy_record, clear_record):
            target = self.value_of(node.args[0])
            self.found.append((node.lineno, Value(holder=target.holder or target.layout or Record)))
        elif inspect.isfunction(function) and function.__module__.startswith("stratum_live.dsp"):
            for name, argument in zip(inspect.signature(function).parameters, node.args):  # noqa: B905
                if name in parameters_filled_by(function):
                    self.found.append((node.lineno, self.value_of(argument)))


@cache
def parameters_filled_by(function):
    writes = Writes(ast.parse(inspect.getsource(function)), function.__globals__)
    return {value.parameter for _, value in writes.found}


def foreign_writes(source, namespace):
    return [
        f"line {line} writes {value.holder.__name__}"
        for line, value in Writes(ast.parse(source), namespace).found
        if value.holder and value.holder.__module__ != namespace["__name__"]
    ]


def test_each_record_is_written_only_by_its_own_module():
    found = {}
    for path in CHECKED:
        module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        if writes := foreign_writes(path.read_text(encoding="utf-8"), vars(module)):
            found[module.__name__] = writes
    assert found == {}


@pytest.mark.parametrize(
    ("statement", "written"),
    [
        ("predictor.clock.state = 0", "BeatClock"),
        ("clock = active_clock(predictor); clock.flywheel.place += 1", "Flywheel"),
        ("a, b = predictor.phrase, predictor.clock.support; c, b.total = 1, 2", "Support"),
        ("belief = predictor.clock.tracker.beats.belief[:]; belief[0] = 1", "BeatFilter"),
        ("normalise(predictor.clock.tracker.history.bars.belief[:])", "BarFilter"),
        ("copy_record(predictor.clock.tracker, predictor.models.blank)", "BeatClock"),
        ("predictor.observations[0].accent = 1", "Observation"),
        ("unknown().field = 1", "Record"),
    ],
)
def test_the_check_finds_each_kind_of_write(statement, written):
    modules = map(import_module, ("stratum_live.dsp.arrays", "stratum_live.dsp.live.predictor"))
    namespace = {name: value for module in modules for name, value in vars(module).items()}
    source = f"def spoil(predictor: Predictor):\n    {statement}"
    found = foreign_writes(source, namespace | {"copy_record": copy_record})
    assert found == [f"line 2 writes {written}"]
