"""A short cut for long written-out sums, as programs generate them: from syntax straight to packed terms."""

from spinyard.problem.algebra.packed import Terms
from spinyard.problem.declarations import Declarations
from spinyard.problem.language.syntax import Node
from spinyard.problem.numbers import Number
from spinyard.problem.variables import Kind


def packed_monomials(node: Node, problem: Declarations) -> tuple[Terms | Number, list[tuple[str, Node]]]:
    """The sum of the operands that are a number times variables, and the others with their signs.

    An operand with a mistake is among the others, where it will be reported.
    """
    products: list[list[int]] = []
    coefficients: list[Number] = []
    others: list[tuple[str, Node]] = []
    for sign, operand in zip(("+", *node.value), node.children, strict=True):
        factors = operand.children if operand.kind == "product" and set(operand.value) == {"*"} else [operand]
        coefficient = 1
        if factors[0].kind == "number":
            coefficient, factors = factors[0].value, factors[1:]
        literals = [_literal(factor, problem) for factor in factors]
        if -1 in literals:
            others.append((sign, operand))
        else:
            products.append(literals)
            coefficients.append(-coefficient if sign == "-" else coefficient)
    return Terms.of_lists(products, coefficients) if any(products) else sum(coefficients), others


def _literal(node: Node, problem: Declarations) -> int:
    """-1 unless the node is a numeric variable, with plain numbers for indexes."""
    if node.kind not in ("name", "index") or node.value not in problem:
        return -1
    variable = problem.variable(node.value)
    if variable.kind in (Kind.REAL, Kind.CATEGORICAL) or len(node.children) != len(variable.shape):
        return -1
    position = 0
    for index, length in zip(node.children, variable.shape, strict=True):
        if index.kind != "number" or not isinstance(index.value, int) or index.value >= length:
            return -1
        position = position * length + index.value
    return 2 * (variable.first_slot + position)
