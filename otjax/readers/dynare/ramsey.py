"""The first-order conditions of a planner who commits, from the timeless perspective."""

from collections.abc import Container, Sequence

from ..expressions import ZERO, Node, combine, gradients, number, rewrite, symbol


def planner_conditions(
    objective: Node,
    constraints: Sequence[Node],
    variables: Sequence[str],
    discount: Node,
    parameters: Container[str],
) -> tuple[list[str], dict[str, Node]]:
    """The multipliers, and the derivative of sum_t discount^t (U_t + lambda_t' f_t) in each variable."""

    def earlier(expression: Node, periods: int) -> Node:
        def rule(node: Node, _: tuple[Node, ...]) -> Node | None:
            is_dated = node.op == "symbol" and node.name not in parameters
            return symbol(node.name, node.shift - periods) if is_dated else None

        return rewrite([expression], rule)[0]

    multipliers = [f"multiplier {k}" for k in range(1, len(constraints) + 1)]
    parts = [objective, *(symbol(name) * f for name, f in zip(multipliers, constraints, strict=True))]
    terms: dict[str, list[Node]] = {name: [] for name in variables}
    for gradient in gradients(parts, variables):
        for term, slope in gradient.items():
            terms[term.name].append(discount ** number(-term.shift) * earlier(slope, term.shift))
    return multipliers, {name: combine("add", own or [ZERO]) for name, own in terms.items()}
