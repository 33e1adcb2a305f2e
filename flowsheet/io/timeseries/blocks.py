"""A table of any length as blocks of rows, in which each distinct text is held once."""

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from flowsheet.arrays import Ints
from flowsheet.errors import InputError
from flowsheet.io.frames_and_graphs import cell_text
from flowsheet.io.tables.rows import Source

_ROWS, _CELLS = 200_000, 2_000_000  # of a workbook, and of any other table, at a time
_QUOTE_IT = "Put quotation marks around a cell that holds the separator."
Blocks = Iterator[tuple[Ints, pd.DataFrame]]


def blocks_of(source: Source, *, texts: list[int], names: list[int], numbers: list[int]) -> Blocks:
    """Yield row numbers and cells. A column of `numbers` is text where it holds anything else."""
    if source.frame is not None:
        return _of_frame(source.frame, numbers)
    if source.text is None:
        return _of_rows(source)
    return _of_text(source, [*texts, *names], numbers)


def _of_rows(source: Source) -> Blocks:
    body, width = source.body(), len(source.header)
    while lines := list(itertools.islice(body, _ROWS)):
        cells = [[*row, *[""] * width][:width] for _, row in lines]
        yield np.array([number for number, _ in lines]), pd.DataFrame(cells, dtype=object)


def _of_frame(frame: pd.DataFrame, numbers: list[int]) -> Blocks:
    for first in range(0, len(frame), step := _CELLS // frame.shape[1]):
        part, columns = frame.iloc[first : first + step], {}
        for place, (_, column) in enumerate(part.items()):
            if place in numbers and column.dtype.kind in "fiu":
                columns[place] = pd.Series(column.to_numpy(np.float64, na_value=np.nan))
                continue
            codes, distinct = pd.factorize(column)
            merged, texts = pd.factorize(
                np.array([*map(cell_text, distinct.tolist()), ""], dtype=object)
            )
            columns[place] = pd.Series(pd.Categorical.from_codes(merged[codes], texts))
        yield first + 2 + np.arange(len(part)), pd.DataFrame(columns)


def _of_text(source: Source, texts: list[int], numbers: list[int]) -> Blocks:
    width, done = len(source.header), 0
    if any(len(row) > width + 1 for _, row in itertools.islice(source.body(), 1)):
        raise InputError(f"the first row has more cells than the header. {_QUOTE_IT}", source.name)
    try:
        # Categories are quickest, but pandas turns one like 007 into the number 7.
        for kind in ("category", object):
            for block in itertools.islice(
                _parsed(source, dict.fromkeys(texts, kind), numbers), done, None
            ):
                if kind == "category" and any(
                    block[p].cat.categories.dtype.kind in "iufb" for p in texts
                ):
                    break
                rows = block.index.to_numpy() + source.top + 2
                if (spare := (block[width] != "").to_numpy()).any():
                    raise ValueError(f"row {rows[spare.argmax()]} has more cells than the header")
                done += 1
                yield rows, block
            else:
                return
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{str(error).strip()}. {_QUOTE_IT}", source.name) from None


def _parsed(source: Source, texts: dict[int, object], numbers: list[int]) -> Iterator[pd.DataFrame]:
    """The next block is parsed on another thread, while this one is worked on."""
    assert source.text is not None
    width = len(source.header)
    is_plain = source.separator != ";" and source.decimal != ","
    kinds = dict.fromkeys(range(width + 1), "category") | texts | dict.fromkeys(numbers, object)
    with source.text() as file, ThreadPoolExecutor(1) as thread:
        reader = pd.read_csv(
            file,
            sep=source.separator,
            names=range(width + 1),
            index_col=False,
            skiprows=source.top + 1,
            dtype={
                place: kind for place, kind in kinds.items() if not (is_plain and place in numbers)
            },
            keep_default_na=False,
            na_values={place: [""] for place in numbers},
            skipinitialspace=True,
            skip_blank_lines=False,
            chunksize=_CELLS // width,
            low_memory=False,
        )
        coming = thread.submit(next, reader, None)
        while (block := coming.result()) is not None:
            coming = thread.submit(next, reader, None)
            yield block
