"""The little of MATLAB that MATPOWER case files use: tables of numbers, and arithmetic on their columns.

Nothing is run. Each statement is parsed and worked out here, and any other kind is refused.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gridtail.errors import InputError
from gridtail.limits import MAX_BUSES, MAX_TABLE_BYTES
from gridtail.readers.text import quoted, read_text

# MATPOWER's names for the columns of each table, in order.
_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX"
_CONSTANTS = {
    name: number
    for names in (
        "PQ PV REF NONE",
        _BUS,
        _BRANCH,
        _GEN,
        "PW_LINEAR POLYNOMIAL",
        "MODEL STARTUP SHUTDOWN NCOST COST",
    )
    for number, name in enumerate(names.split(), start=1)
}
# What MATPOWER's functions of these names return: column numbers, in the order of their results.
_COLUMNS = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, *range(1, 6)],
}
_LONGEST_RANGE = 10 * MAX_BUSES
_FUNCTIONS = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "sqrt": np.sqrt,
}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_TOKEN = re.compile(r"""'[^'\n]*'|"[^"\n]*"|%.*|\.\.\..*\n|[\[\]{}();\n]|[^'"%.\[\]{}();\n]+|.""")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n(?s:.*?)(?:^[ \t]*%\}[ \t]*$|\Z)", re.M)
_ALL = "all_of_them"  # stands for MATLAB's lone colon, which Python cannot parse in a call


def read_case(path: Path, notes: list[str]) -> dict[str, np.ndarray]:
    """The numeric fields of the case, each a 2-D array, once every statement has been applied."""
    workspace = _Workspace()
    for line, statement in _statements(read_text(path, MAX_TABLE_BYTES, notes)):
        try:
            with np.errstate(all="ignore"):
                workspace.apply(statement)
        except (ValueError, SyntaxError, LookupError, RecursionError, MemoryError, OverflowError) as error:
            reason = f" ({error})" if type(error) is InputError else ""
            raise InputError(
                f"{path}, line {line}: the statement {quoted(' '.join(statement.split()))} is not understood"
                f"{reason}, and case files are never run. Correct it, or load the case in MATPOWER and "
                "write it out with savecase."
            ) from None
    prefix = f"{workspace.case}."
    return {
        name.removeprefix(prefix): value
        for name, value in workspace.values.items()
        if name.startswith(prefix)
    }


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it begins."""
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    pieces: list[str] = []
    depth, line, first_line = 0, 1, 1
    for match in _TOKEN.finditer(text + "\n"):
        token = match[0]
        line += token.endswith("\n")
        depth += (token in "[{(") - (token in "]})")
        if token in ";\n" and depth <= 0:
            if statement := "".join(pieces).strip():
                yield first_line, statement
            pieces, first_line = [], line
        elif not token.startswith("%"):
            pieces.append(" " if token.startswith("...") else token)
    if pieces:
        yield first_line, "".join(pieces)


class _Workspace:
    def __init__(self) -> None:
        self.case = "mpc"
        self.values: dict[str, np.ndarray] = {"pi": np.array([[np.pi]])}
        self.has_ended = False

    def apply(self, statement: str) -> None:
        target, _, source = (part.strip() for part in statement.partition("="))
        if self.has_ended:
            raise InputError("it follows the function's end")
        if statement in ("end", "return", "endfunction"):
            self.has_ended = True
        elif header := re.fullmatch(r"function\s+(\w+)", target):
            self.case = header[1]
        elif statement.removesuffix("()") == "define_constants":
            self.values |= {name: np.array([[number]], dtype=float) for name, number in _CONSTANTS.items()}
        elif (columns := _COLUMNS.get(source.removesuffix("()"))) and target.startswith("["):
            for name, column in zip(re.findall(r"\w+|~", target), columns, strict=False):
                self.values[name] = np.array([[column]], dtype=float)
        elif re.fullmatch(r"[\w.]+", target):
            # Text, such as the version and the buses' labels, is not needed.
            is_text = re.fullmatch(r"""'[^']*'|"[^"]*"|\{.*\}""", source, re.S)
            if not is_text or target in self.values:
                self.values[target] = (
                    self.table(source) if source.startswith("[") else self.value(_parse(source))
                )
        elif isinstance(place := _parse(target), ast.Call):
            table = self.values[ast.unparse(place.func)]
            table[self.cells(table, place.args)] = self.value(_parse(source))
        else:
            raise ValueError(statement)

    def table(self, source: str) -> np.ndarray:
        if not source.endswith("]"):
            raise InputError("it does not end at a closing bracket")
        if ":" in source and not re.search(r"[;\n]", source):
            return self.value(_parse(source))
        rows = [cells for row in re.split(r"[;\n]", source[1:-1]) if (cells := row.replace(",", " ").split())]
        for number, row in enumerate(rows, start=1):
            if len(row) != len(rows[0]):
                raise InputError(f"its row {number} has {len(row)} values, and its first has {len(rows[0])}")
        return np.array([[self.number(cell) for cell in row] for row in rows], ndmin=2)

    def number(self, text: str) -> float:
        try:
            return float(text)
        except ValueError:
            return self.value(_parse(text)).item()

    def value(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.array([[number]], dtype=float)
            case ast.Name() | ast.Attribute() if ast.unparse(node) in self.values:
                return self.values[ast.unparse(node)].copy()
            case ast.List(elts=items):
                return np.array([[number for item in items for number in self.row(item)]])
            case ast.BinOp(op=ast.BitOr(), left=ast.BinOp(op=ast.BitOr()) as start):
                return self.span(start.left, node.right, self.value(start.right).item())
            case ast.BinOp(op=ast.BitOr()):
                return self.span(node.left, node.right, 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self.value(operand)
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                left, right = self.value(node.left), self.value(node.right)
                # A product or quotient of two tables would be a matrix operation.
                is_sum = isinstance(operator, ast.Add | ast.Sub) and left.shape == right.shape
                if left.size == 1 or right.size == 1 or is_sum:
                    return _OPERATORS[type(operator)](left, right)
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self.value(argument))
            case ast.Call(args=[_, _]) if ast.unparse(node.func) in self.values:
                table = self.values[ast.unparse(node.func)]
                return table[self.cells(table, node.args)]
        raise InputError(f"at {quoted(ast.unparse(node).replace(_ALL, ':').replace(' | ', ':'))}")

    def row(self, node: ast.expr) -> np.ndarray:
        [numbers] = self.value(node)
        return numbers

    def span(self, first: ast.expr, last: ast.expr, step: float) -> np.ndarray:
        start, stop = self.value(first).item(), self.value(last).item()
        count = int((stop - start) // step) + 1 if step else 0
        if count > _LONGEST_RANGE:
            raise InputError(f"its range is longer than {_LONGEST_RANGE:,}")
        return start + step * np.arange(count)[None, :]

    def cells(self, table: np.ndarray, subscripts: list[ast.expr]) -> Any:
        indices = []
        for size, subscript in zip(table.shape, subscripts, strict=True):
            every = np.arange(1, size + 1)
            outer, self.values = self.values, self.values | {"end": np.array([[size]], dtype=float)}
            chosen = every if ast.unparse(subscript) == _ALL else self.value(subscript).ravel()
            self.values = outer
            if len(chosen) > size or not np.isin(chosen, every).all():
                raise InputError("it names a row or column that the table lacks")
            indices.append(chosen.astype(int) - 1)
        return np.ix_(*indices)


def _parse(source: str) -> ast.expr:
    """Python's syntax tree for a MATLAB expression. Where the two languages differ, it is refused."""
    if re.search(r"""[#'"|]|\*\*|\^[^-+*/()]*\^""", source):
        raise SyntaxError(source)
    source = re.sub(r"\.([*/^])", r"\1", source).replace("^", "**")
    # As MATLAB's colon does, Python's | binds less tightly than arithmetic.
    source = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", _ALL, source).replace(":", "|")
    source = re.sub(r"\[[^\]]*\]", lambda items: re.sub(r"(?<=[\w.)])\s+(?=\w|-\w)", ",", items[0]), source)
    return ast.parse(source, mode="eval").body
