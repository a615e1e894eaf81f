"""The values of MATLAB's expressions."""

import abc
import functools
from typing import Any

import numpy as np

from . import indexing
from .budget import COPIES_A_STEP, ELEMENTS_A_STEP, Budget
from .faults import Mistake, SureMistake, Unsupported
from .frames import Frame
from .operators import binary, colon, unary
from .paths import Path
from .syntax import Tree
from .tracked import Tracked, is_tracked, untracked
from .values import (
    EMPTY,
    Cell,
    Function,
    PartialStruct,
    PartlyKnown,
    as_value,
    cell_of,
    concatenate,
    elements,
    known,
    numeric,
    text,
    work,
)


class Evaluator(abc.ABC):
    def __init__(self, frame: Frame) -> None:
        self.frame, self.budget = frame, Budget()
        #: While it is None, formulas are dropped and every condition goes by its value.
        self.path: Path | None = None
        self._ends: list[int] = []

    @abc.abstractmethod
    def call(self, name: str, arguments: list[Any], wanted: int) -> list[Any]:
        """The results of a function."""

    @abc.abstractmethod
    def closure(self, inputs: tuple[str, ...], body: Tree) -> Function:
        """An anonymous function, with the present values of the variables that it uses."""

    @abc.abstractmethod
    def needs_no_arguments(self, name: str, arguments: Tree) -> bool:
        """Whether a call only shows things, and computing them would change nothing."""

    def value(self, tree: Tree) -> Any:
        if tree[0] == "name" and type(variable := self.frame.get(tree[1])) is np.ndarray:
            return variable if self.path else untracked(variable)
        if tree[0] == "number":
            return self._number(tree[1])
        if tree[0] in ("chain", "group"):
            return self._chain(*tree[1:]) if tree[0] == "chain" else self.value(tree[1])
        results = self.results(tree, 1)
        if not results:
            raise Mistake("this gives no value.")
        return results[0]

    def results(self, tree: Tree, wanted: int) -> list[Any]:
        """Several, for a function or for the contents of cells."""
        kind = tree[0]
        if kind in ("name", "index"):
            found = (
                self._indexed(tree, (), wanted) if kind == "name" else self._indexed(tree[1], tree[2], wanted)
            )
            self.budget.spend(1 + len(found))
            return found if self.path else list(map(untracked, found))
        return [self.charged(getattr(self, "_" + kind)(*tree[1:]))]

    def charged(self, value: Any, share: float = 1.0) -> Any:
        """Count the memory of a new value, and this share of a pass over it."""
        self.budget.spend(1 + share * work(value))
        if isinstance(value, np.ndarray | Cell) and (array := elements(value)).size > 1:
            self.budget.hold(array)
        return value

    def is_true(self, value: Any) -> bool:
        array = numeric(value)
        if array.size > 1:
            self.budget.spend(work(array))
        if array.dtype == float and np.isnan(array).any():
            raise Mistake("NaN is neither true nor false.")
        if not is_tracked(array):
            return bool(array.size and array.all())
        truth = np.prod(numeric(unary("~", unary("~", array))))
        if not isinstance(truth, Tracked):
            return bool(truth)
        return self.path.decide(truth) if self.path else bool(truth.value)

    def condition(self, tree: Tree) -> Any:
        """After `if` or `while`, | and & too stop at a single value that settles them."""
        if tree[0] == "group":
            return self.condition(tree[1])
        if tree[0] != "chain" or tree[2][0][0] not in ("|", "&"):
            return self.value(tree)
        value = numeric(self.condition(tree[1]))
        for sign, operand in tree[2]:
            if value.size == 1 and not is_tracked(value) and bool(value.item()) == (sign == "|"):
                break
            value = self.charged(binary(sign, value, self.condition(operand), self.budget))
        return value

    def arguments(self, trees: Tree, subject: Any = None) -> list[Any]:
        """`subject` is what an `end` among them refers to."""
        values = []
        for axis, tree in enumerate(trees):
            if subject is not None:
                self._ends.append(indexing.extent(subject, axis, len(trees)))
            try:
                values += self._spread(tree)
            finally:
                if subject is not None:
                    self._ends.pop()
        return values

    def assigned(self, old: Any, steps: Tree, new: Any) -> Any:
        """`old` with the part that the steps name replaced, or deleted if `new` is None."""
        if not steps:
            return EMPTY if new is None else new
        (kind, detail), rest = steps[0], steps[1:]
        old = old if isinstance(old, PartlyKnown) and kind == "()" and not rest else known(old)
        if kind == ".":
            if not isinstance(old, dict) and elements(old).size:
                raise Mistake("only a struct has fields.")
            fields, name = old if isinstance(old, dict) else {}, text(self.value(detail))
            if rest and isinstance(fields, PartialStruct) and name not in fields and rest[0][0] != ".":
                _field(fields, name)
            self.budget.spend(work(fields))
            return type(fields)(fields | {name: self.assigned(fields.get(name, EMPTY), rest, new)})
        subscripts = self.arguments(detail, old)
        if not subscripts:
            raise Mistake("a subscript is needed here.")
        self.budget.spend(2 + _subscript_steps(subscripts) + work(new))
        if kind == "{}":
            if not isinstance(old, Cell) and elements(old).size:
                raise Mistake("only a cell takes braces.")
            inner = EMPTY
            if rest:
                inner = indexing.read(
                    indexing.write(old, subscripts, self._existing(old, subscripts)), subscripts
                ).items.flat[0]
            new = cell_of([self.assigned(inner, rest, new)])
        elif rest:
            try:
                part = indexing.read(old, subscripts) if elements(old).size else EMPTY
            except Mistake:
                raise Unsupported("arrays of structs are not supported.") from None
            new = self.assigned(part, rest, new)
        if new is None:
            return self.charged(indexing.delete(old, subscripts))
        is_spread = any(one is indexing.COLON for one in subscripts) or len(subscripts) > 1
        share = ELEMENTS_A_STEP / COPIES_A_STEP * (2 if is_spread or isinstance(old, Cell) else 1)
        return self.charged(indexing.write(old, subscripts, new), share)

    @staticmethod
    def _existing(cell: Any, subscripts: list[Any]) -> Cell:
        try:
            return indexing.read(cell, subscripts)
        except Mistake:
            return cell_of([EMPTY])

    def _spread(self, tree: Tree) -> list[Any]:
        """One value, or all the contents of some cells."""
        return self.results(tree, 1) if tree[0] == "index" and tree[2][-1][0] == "{}" else [self.value(tree)]

    def _indexed(self, base: Tree, steps: Tree, wanted: int) -> list[Any]:
        if base[0] != "name":
            found = [self.value(base)]
        elif (variable := self.frame.get(base[1])) is not None:
            found = [known(variable)]
        else:
            has_arguments = bool(steps) and steps[0][0] == "()"
            skipped = not has_arguments or (not wanted and self.needs_no_arguments(base[1], steps[0][1]))
            arguments, steps = [] if skipped else self.arguments(steps[0][1]), steps[has_arguments:]
            found = self.call(base[1], arguments, 1 if steps else wanted)
        for place, (kind, detail) in enumerate(steps):
            if len(found) != 1:
                raise Mistake("one value is needed before a subscript or a field.")
            found = self._step(found[0], kind, detail, wanted if place == len(steps) - 1 else 1)
            if found and isinstance(found[0], PartlyKnown) and steps[place + 1 :][:1] == ():
                known(found[0])
        return found

    def _step(self, subject: Any, kind: str, detail: Tree, wanted: int) -> list[Any]:
        if kind == ".":
            return [_field(subject, text(self.value(detail)))]
        if isinstance(subject, Function) and kind == "()":
            return subject.call(self.arguments(detail), wanted)
        subscripts = self.arguments(detail, subject)
        self.budget.spend(_subscript_steps(subscripts))
        if kind == "()":
            return [self.charged(indexing.read_in_parentheses(subject, subscripts))]
        if not isinstance(subject, Cell):
            raise Mistake("only a cell takes braces.")
        return list(map(known, indexing.read(subject, subscripts).items.ravel("F")))

    @staticmethod
    @functools.lru_cache(maxsize=1024, typed=True)
    def _number(number: complex) -> np.ndarray:
        value = np.array([[number + 0]])
        value.flags.writeable = False  # Every program shares it.
        return value

    def _text(self, letters: str) -> np.ndarray:
        return as_value(letters)

    def _given(self, value: Any) -> Any:
        return value

    def _group(self, inner: Tree) -> Any:
        return self.value(inner)

    def _colon(self) -> np.ndarray:
        return indexing.COLON

    def _end(self) -> np.ndarray:
        if not self._ends:
            raise Mistake("'end' stands outside a subscript.")
        return as_value(self._ends[-1])

    def _unary(self, sign: str, operand: Tree) -> Any:
        return unary(sign, self.value(operand))

    def _chain(self, first: Tree, rest: Tree) -> Any:
        value = self.value(first)
        for sign, operand in rest:
            value = binary(sign, value, self.value(operand), self.budget)
            self.budget.spend(0.5 + work(value))
            if value.size > 1:
                self.budget.hold(value)
        return value

    def _either(self, *operands: Tree) -> np.ndarray:
        return as_value(any(self.is_true(self.value(one)) for one in operands))

    def _both(self, *operands: Tree) -> np.ndarray:
        return as_value(all(self.is_true(self.value(one)) for one in operands))

    def _range(self, *operands: Tree) -> np.ndarray:
        values = list(map(self.value, operands))
        self.budget.spend(3)
        while len(values) > 2:
            values[:3] = [colon(*values[:3])]
        return colon(values[0], as_value(1), values[1]) if len(values) == 2 else values[0]

    def _matrix(self, rows: Tree) -> Any:
        if rows and len(set(map(len, rows))) == 1 and all(one[0] == "number" for row in rows for one in row):
            return as_value(np.array([[one[1] for one in row] for row in rows]))
        return concatenate([self._row(row) for row in rows], 0)

    def _row(self, row: Tree) -> Any:
        value = concatenate(self.arguments(row), 1)
        return self.charged(value) if elements(value).size > ELEMENTS_A_STEP else value

    def _cell(self, rows: Tree) -> Cell:
        lines = [cell_of(self.arguments(row), (1, -1)) for row in rows if row]
        return concatenate(lines, 0) if lines else cell_of([], (0, 0))

    def _lambda(self, inputs: tuple[str, ...], body: Tree) -> Function:
        return self.closure(inputs, body)

    def _handle(self, name: str) -> Function:
        return self.closure(("varargin",), ("forward", name))

    def _ignored(self) -> None:
        raise Mistake("~ stands for no value here.")

    def _unsupported(self, what: str) -> None:
        raise Unsupported(f"this {what} is not supported.")


def _subscript_steps(subscripts: list[Any]) -> float:
    """Anything but single numbers takes the slower way through `indexing`."""
    return sum(work(one) + 6 * (one is indexing.COLON or elements(one).size != 1) for one in subscripts)


def _field(subject: Any, name: str) -> Any:
    if not isinstance(subject, dict):
        raise Mistake(f"only a struct has fields such as '{name}'.")
    if name in subject:
        return value if isinstance(value := subject[name], PartlyKnown) else known(value)
    if isinstance(subject, PartialStruct):
        raise Unsupported(f"the field '{name}' is not available here.")
    raise SureMistake(f"there is no field '{name}'.")
