"""A problem to and from its protobuf message."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from spinyard.errors import InputError, located, quoted, require_known_version
from spinyard.problem.algebra import functions
from spinyard.problem.algebra.expressions import (
    All,
    AnyOf,
    Constant,
    Expression,
    Not,
    Power,
    Product,
    Slot,
    Sum,
    Within,
    as_condition,
)
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.piecewise import Absolute, Choice, Extreme, Named, Reciprocal
from spinyard.problem.checks import check_expression
from spinyard.problem.language.data import Collection
from spinyard.problem.language.definitions import define_all
from spinyard.problem.language.parser import Scope, indexed_names, parse
from spinyard.problem.messages.numbers import array_of, read_numbers, read_terms, write_numbers, write_terms
from spinyard.problem.model import FORMAT_VERSION, Problem
from spinyard.problem.numbers import Number, Rationals, format_number, parse_number
from spinyard.problem.variables import Grid, Kind, Variable
from spinyard.v1 import problem_pb2
from spinyard.v1.solution_pb2 import Value

_CHAIN_FIELDS: dict[type, str] = {Sum: "sum", Product: "product", All: "all", AnyOf: "any", Choice: "pick"}


def version_for(problem: Problem) -> int:
    """A problem that version 1 can hold is written as that, so that earlier releases still read it."""
    is_old = all(not one.axes and one.grid is not Grid.NONE for one in problem.variables)
    return 1 if is_old and problem.is_polynomial else FORMAT_VERSION


def in_order(problem: Problem) -> list[Named]:
    """The elements of its quantities, each after those that it uses."""
    return sorted(
        (one for some in problem.quantities.values() for one in some.values()), key=lambda one: one.serial
    )


def problem_to_message(problem: Problem) -> problem_pb2.Problem:
    message = problem_pb2.Problem(format_version=version_for(problem), name=problem.name)
    message.tolerance = _text(problem.tolerance or None)
    places = _Places({}, {one: place for place, one in enumerate(in_order(problem))})
    for variable in problem.variables:
        _write_variable(message.variables.add(), variable)
    for named in places.quantities:
        key = [Value(level=one) if isinstance(one, str) else Value(integer=one) for one in named.key]
        _write_node(message.quantities.add(name=named.name, key=key).expression, named.definition, places)
    for objective in problem.objectives:
        sense = problem_pb2.SENSE_MAXIMIZE if objective.maximize else problem_pb2.SENSE_MINIMIZE
        _write_node(message.objectives.add(sense=sense).expression, objective.expression, places)
    for constraint in (one for one in problem.constraints if not one.is_implied):
        added = message.constraints.add(
            name=constraint.name, weight=_text(constraint.weight), cost=_text(constraint.cost)
        )
        _write_node(added.condition, constraint.condition, places)
        if constraint.written is not None:
            _write_node(added.written, constraint.written, places)
    for table in places.tables:
        write_numbers(message.tables.add(name=table.name, shape=table.shape).entries, table.entries)
    return message


class _Places(NamedTuple):
    tables: dict[Table, int]
    quantities: dict[Named, int]


def _text(number: Number | None) -> str:
    return "" if number is None else format_number(number)


def _number(text: str) -> Number | None:
    return parse_number(text) if text else None


def _write_variable(message: problem_pb2.Variable, variable: Variable) -> None:
    message.name = variable.name
    match variable.kind:
        case Kind.BINARY:
            message.binary.SetInParent()
        case Kind.SPIN:
            message.spin.SetInParent()
        case Kind.INTEGER:
            message.integer.lower, message.integer.upper = variable.lower, variable.upper
        case Kind.REAL:
            message.real.lower, message.real.upper = _text(variable.origin), _text(variable.end)
            message.real.step = "" if variable.grid is Grid.NONE else _text(variable.step)
            message.real.assumed = variable.grid is Grid.ASSUMED
        case Kind.CATEGORICAL:
            message.categorical.levels.extend(variable.levels)
        case Kind.PERMUTATION:
            message.permutation.size = variable.slot_count
            message.permutation.labels.extend(variable.levels)
            return
    message.shape.extend(variable.shape)
    message.axes.extend(problem_pb2.Axis(labels=axis) for axis in variable.axes)


def _write_node(message: problem_pb2.Expression, node: Expression, places: _Places) -> int:
    parts = (
        [Sum((node.index, Constant(-node.first))), *node.options]
        if isinstance(node, Choice) and node.first
        else node.operands
    )
    operands, tables = [_write_node(message, operand, places) for operand in parts], places.tables
    added = message.nodes.add()
    match node:
        case Constant():
            added.constant = format_number(node.value)
        case Slot():
            added.slot = node.index
        case Power():
            added.power.base, added.power.exponent = operands[0], node.exponent
        case Terms():
            write_terms(added.terms, node)
        case TableTerms():
            added.table_terms.table = tables.setdefault(node.table, len(tables))
            added.table_terms.slots.extend(node.slots.ravel().astype(np.uint32))
            write_numbers(added.table_terms.weights, node.weights)
        case Within():
            added.within.operand = operands[0]
            added.within.lower, added.within.upper = _text(node.lower), _text(node.upper)
        case Not():
            added.negation = operands[0]
        case Named():
            added.quantity = places.quantities[node]
        case Extreme():
            (added.maximum if node.sign > 0 else added.minimum).nodes.extend(operands)
        case Absolute():
            added.absolute = operands[0]
        case Reciprocal():
            added.reciprocal = operands[0]
        case _:
            chain = getattr(added, _CHAIN_FIELDS[type(node)])
            chain.SetInParent()
            chain.nodes.extend(operands)
    return len(message.nodes) - 1


def problem_from_message(message: problem_pb2.Problem) -> Problem:
    """Check and read a message. An error's place starts with the path of the field at fault."""
    require_known_version("problem", message.format_version, FORMAT_VERSION)
    problem = Problem(message.name)
    for index, variable in enumerate(message.variables):
        with located(f"variables[{index}]"):
            _declare(problem, variable)
    tables: list[Table] = []
    named: dict[str, Table] = {}
    for index, table in enumerate(message.tables):
        with located(f"tables[{index}]"):
            tables.append(_read_table(table))
            named.setdefault(table.name, tables[-1])

    scope, quantities = Scope(problem, named), list[Expression]()
    with located("tolerance"):
        problem.tolerance = max(_number(message.tolerance) or 0, 0)

    def read(expression: problem_pb2.Expression) -> Expression:
        if bool(expression.text) == bool(expression.nodes):
            raise InputError("set exactly one of text and nodes")
        if expression.text:
            return scope.expression(parse(expression.text))
        nodes: list[Expression] = []
        try:
            for node in expression.nodes:
                nodes.append(_read_node(node, nodes, problem, tables, quantities))
        except InputError as error:
            raise type(error)(error.cause, f"nodes[{len(nodes)}]") from None
        return nodes[-1]

    texts = []
    for index, quantity in enumerate(message.quantities):
        with located(f"quantities[{index}]"):
            if quantity.expression.text and not quantity.expression.nodes:
                texts.append((parse(quantity.name), parse(quantity.expression.text)))
            elif texts:
                raise InputError("quantities with nodes come before those with a text")
            else:
                key = tuple(one.level if one.HasField("level") else one.integer for one in quantity.key)
                quantities.append(problem.define(quantity.name, read(quantity.expression), key))
    scope.quantities |= {name: Collection.of(name, problem[name]) for name in problem.quantities}
    with located("quantities"):
        define_all(problem.define, scope, texts)
    for index, objective in enumerate(message.objectives):
        if objective.sense not in problem_pb2.Sense.values():
            raise InputError(f"unknown sense {objective.sense}", f"objectives[{index}].sense")
        with located(f"objectives[{index}].expression"):
            problem.add_goal(read(objective.expression), objective.sense == problem_pb2.SENSE_MAXIMIZE)
    for index, constraint in enumerate(message.constraints):
        with located(f"constraints[{index}].condition"):
            names = [constraint.name or f"constraint {index + 1}"]
            if constraint.condition.text and not constraint.condition.nodes:
                conditions, frame = scope.conditions(parse(constraint.condition.text))
                names = indexed_names(names[0], frame)
            else:
                conditions = [as_condition(read(constraint.condition))]
        with located(f"constraints[{index}]"):
            weight, cost = _number(constraint.weight), _number(constraint.cost)
            for condition, name in zip(conditions, names, strict=True):
                problem.subject_to(condition, name, weight=weight, cost=cost)
            if constraint.written.nodes and conditions:
                check_expression(written := as_condition(read(constraint.written)), problem)
                problem.constraints[-1] = replace(problem.constraints[-1], written=written)
    return problem


def _declare(problem: Problem, message: problem_pb2.Variable) -> None:
    name, shape = message.name, cast(Any, tuple(message.shape))
    if message.axes:
        lengths = [len(axis.labels) or size for axis, size in zip(message.axes, shape, strict=False)]
        if len(message.axes) != len(shape) or tuple(lengths) != shape:
            raise InputError(f"the axes of {quoted(name)} do not match its shape")
        shape = [list(axis.labels) or size for axis, size in zip(message.axes, shape, strict=True)]
    match message.WhichOneof("domain"):
        case "binary":
            problem.declare(name, Kind.BINARY, 0, 1, shape)
        case "spin":
            problem.declare(name, Kind.SPIN, -1, 1, shape)
        case "integer":
            if not (message.integer.HasField("lower") and message.integer.HasField("upper")):
                raise InputError(f"integer {quoted(name)} is unbounded; set both lower and upper")
            problem.declare(name, Kind.INTEGER, message.integer.lower, message.integer.upper, shape)
        case "real":
            real = message.real
            lower, upper = map(parse_number, (real.lower, real.upper))
            problem.declare_real(name, lower, upper, _number(real.step), shape, real.assumed)
        case "categorical":
            problem.declare_categorical(name, message.categorical.levels, shape)
        case "permutation":
            size, labels = message.permutation.size, message.permutation.labels
            if shape or len(labels) not in (0, size):
                raise InputError(f"permutation {quoted(name)} takes no shape, and either no labels or {size}")
            problem.declare_permutation(name, labels or size)
        case _:
            raise InputError(f"variable {quoted(name)} has no domain; set one of {[k.value for k in Kind]}")


def _read_table(message: problem_pb2.Table) -> Table:
    entries, shape = read_numbers(message.entries), tuple(message.shape)
    if not 0 < len(shape) <= 8 or not 0 < len(entries) == math.prod(shape):
        raise InputError(f"{len(entries)} entries do not fill the shape {quoted(shape)}")
    return Table(Rationals(entries.numerators.reshape(shape), entries.denominator), message.name)


def _read_node(
    node: problem_pb2.Node,
    earlier: Sequence[Expression],
    problem: Problem,
    tables: Sequence[Table],
    quantities: Sequence[Expression],
) -> Expression:
    def operand(index: int) -> Expression:
        if index >= len(earlier):
            raise InputError(f"operand {index} is not an earlier node")
        return earlier[index]

    match node.WhichOneof("kind"):
        case "constant":
            return Constant(parse_number(node.constant))
        case "slot":
            return problem.slot(node.slot)
        case "sum":
            return Sum(map(operand, node.sum.nodes))
        case "product":
            return Product(map(operand, node.product.nodes))
        case "power":
            return Power(operand(node.power.base), node.power.exponent)
        case "terms":
            return read_terms(node.terms)
        case "table_terms":
            terms = node.table_terms
            if terms.table >= len(tables):
                raise InputError(f"table {terms.table} is not among the problem's {len(tables)} tables")
            return TableTerms(tables[terms.table], array_of(terms.slots), read_numbers(terms.weights))
        case "within":
            return Within(
                operand(node.within.operand), _number(node.within.lower), _number(node.within.upper)
            )
        case "all":
            return All(as_condition(operand(index)) for index in node.all.nodes)
        case "any":
            return AnyOf(as_condition(operand(index)) for index in node.any.nodes)
        case "negation":
            return Not(as_condition(operand(node.negation)))
        case "maximum" | "minimum" as kind:
            return functions.extreme(map(operand, getattr(node, kind).nodes), 1 if kind == "maximum" else -1)
        case "absolute":
            return functions.absolute(operand(node.absolute))
        case "reciprocal":
            return functions.reciprocal(operand(node.reciprocal), problem.box)
        case "pick" if len(node.pick.nodes) > 1:
            index, *options = map(operand, node.pick.nodes)
            return functions.indexed("pick", index, len(options), (), options.__getitem__, problem.box)
        case "quantity" if node.quantity < len(quantities):
            return quantities[node.quantity]
        case "pick" | "quantity":
            raise InputError("a pick needs an index and an option, and a quantity must be an earlier one")
    raise InputError("the node has no kind")
