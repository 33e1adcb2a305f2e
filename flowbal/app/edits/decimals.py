"""Typed and pasted numbers, respelt with decimal points. A doubtful one is a question."""

from collections.abc import Sequence

from flowsheet.errors import InputError
from flowsheet.io.tables.numbers import as_limit, meanings_of, with_decimal_points, with_unit_apart
from flowsheet.wording import quoted


class DecimalQuestion(InputError):
    """A cell such as 1,500 could be two numbers. `meanings` has its value under each mark."""

    def __init__(self, cell: str, meanings: dict[str, float]) -> None:
        super().__init__(f"{quoted(cell)} could be {meanings[',']:.15g} or {meanings['.']:.15g}.")
        self.meanings = meanings


def with_points(
    block: Sequence[Sequence[str]], mark: str | None, usual: str
) -> tuple[list[list[str]], str]:
    """Return a block's cells, and the decimal mark that is now the user's usual one.

    The `mark` is theirs, if they have named it. Otherwise the block's own numbers may prove it.
    Failing that, 1,500 is taken for a decimal only from one who usually writes commas.

    >>> with_points([["1,500", "<0,01", "2,5 g/t", "n/a"]], None, ".")
    ([['1.500', '<0.01', '2.5 g/t', 'n/a']], ',')
    """
    numbers = {cell: _number_in(cell) for cells in block for cell in cells}
    meanings = {cell: meanings_of(number) for cell, number in numbers.items()}
    proofs = {mark for own in meanings.values() if len(own) == 1 for mark in own}
    if mark is None and len(proofs) == 1:
        mark = next(iter(proofs))
    for cell, own in meanings.items():
        is_doubtful = len(set(own.values())) > 1
        if mark is None and is_doubtful and (proofs or usual not in numbers[cell]):
            raise DecimalQuestion(cell, own)
    mark = mark or usual
    respelt = {
        cell: cell.replace(number, with_decimal_points([number], mark)[0]) if number else cell
        for cell, number in numbers.items()
    }
    return [[respelt[cell] for cell in cells] for cells in block], mark


def _number_in(cell: str) -> str:
    return with_unit_apart(as_limit(cell) or cell)[0].lstrip("<= ").rstrip("% ")
