"""Readings from a Parquet file, through pyarrow."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from flowsheet.errors import InputError
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.tables.rows import Source, digest_of
from flowsheet.io.tables.text import opener


def is_parquet(path: Path) -> bool:
    return path.suffix.casefold() in (".parquet", ".pq", ".parq")


def parquet_source(path: Path) -> Source:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            'Parquet files need an extra: python -m pip install "flowbal[parquet]".', path
        ) from None
    with opener(path)() as file:
        try:
            frame = pyarrow.parquet.read_table(file).to_pandas(strings_to_categorical=True)
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise InputError(
                f"this is no Parquet file that can be read ({error}). Export it again.", path
            ) from None
    return replace(frame_to_source(frame), name=str(path), digest=partial(digest_of, path))
