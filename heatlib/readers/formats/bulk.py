"""The many regular rows of a large table, parsed by Arrow. A column keeps each distinct text once."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

#: Line numbers, and the cells of those lines.
Block = tuple[np.ndarray, pa.Table]
TEXT = pa.dictionary(pa.int32(), pa.string())


def parse(text: str, mark: str, width: int, before: int) -> tuple[Block, list[tuple[int, str]]] | None:
    """Split the lines that have the usual number of cells.

    Args:
        before: How many lines of the file precede `text`.

    Returns:
        Those lines, and the others as (number, text). None if a quoted cell runs over the end of a line.
    """
    others: list[tuple[int, str]] = []
    names, count = [str(column) for column in range(width)], text.count("\n")
    if mark == " ":
        text = "\n".join([" ".join(line.split()) for line in text.split("\n")])

    def put_aside(row: csv.InvalidRow) -> str:
        others.append((before + row.number, row.text))
        return "skip"

    try:
        cells = csv.read_csv(
            pa.BufferReader(data := text.encode()),
            csv.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=mark, ignore_empty_lines=False, invalid_row_handler=put_aside),
            csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT)),
        )
    except pa.ArrowInvalid:
        return None
    lines = np.delete(np.arange(count, dtype=np.int32), [number - before - 1 for number, _ in others]) + before + 1
    return ((lines, cells), others) if len(lines) == len(cells) else None


def frame(rows: Sequence[tuple[int, Sequence[str]]], blocks: Sequence[Block], width: int) -> pd.DataFrame:
    """Join rows that were split one by one with those parsed in bulk.

    Args:
        rows: Line numbers, each with at least `width` cells.
        blocks: From :func:`parse`.

    Returns:
        Categorical columns of trimmed text, indexed by line, in the file's order.
    """
    lines = np.concatenate([np.array([number for number, _ in rows], np.int32), *(block[0] for block in blocks)])
    order, columns = np.argsort(lines, kind="stable"), {}
    for column in range(width):
        parts = [pa.array([row[column] for _, row in rows], TEXT)]
        for _, cells in blocks:
            parts += cells[column].chunks if column < cells.num_columns else [pa.array([""] * len(cells), TEXT)]
        joined = pa.chunked_array(parts).unify_dictionaries().combine_chunks()
        texts = [re.sub(r'^"(.*)"$', r"\1", text.strip()).strip() for text in joined.dictionary.to_pylist()]
        codes, distinct = pd.factorize(np.array(texts, object))
        codes = codes.astype(np.int32)[joined.indices.to_numpy()][order]
        columns[column] = pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))
    return pd.DataFrame(columns, lines[order], copy=False)
