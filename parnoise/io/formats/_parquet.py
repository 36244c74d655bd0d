"""Parquet, through pyarrow."""

import io

import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._limits import check_size, check_table


def read_parquet(content: bytes) -> pd.DataFrame:
    """Return the columns, with any index among them."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ReadError(
            "Reading Parquet needs pyarrow, the extra parnoise[parquet]: pip install pyarrow."
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        check_table(about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), "It unpacks to")
        frame = file.read().to_pandas()
    except ReadError:
        raise
    except (ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise ReadError(f"It is not readable Parquet ({error}). Save it again.") from None
    counts_rows = frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.name is None
    return frame if counts_rows else frame.reset_index(allow_duplicates=True)
