"""Reads an uploaded file."""

import csv
import io

import numpy as np
import polars as pl

from core.errors import Fault, InputError
from core.limits import DEFAULT_LIMITS, Limits
from core.tables.table import Table, as_text
from core.tables.values import tidy


def read_table(data: bytes, limits: Limits = DEFAULT_LIMITS) -> Table:
    try:
        rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), strict=True))
    except (UnicodeError, csv.Error):
        raise InputError("The file is not CSV in UTF-8. Save it as that.") from None
    if len(rows) < 2:
        raise InputError("The file has no patients. Give a header row, then one row per patient.")
    limits.check("max_rows", len(rows) - 1, "rows", "Upload fewer")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(Fault("The row has another number of fields than the header. Correct it.", row=number))
    cells = tuple(as_text(pl.Series(column, dtype=pl.String)) for column in zip(*rows[1:], strict=True))
    return Table(tuple(map(tidy, rows[0])), cells, np.arange(2, len(rows) + 1), header_row=1)
