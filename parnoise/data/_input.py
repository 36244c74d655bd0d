"""Take the numbers out of any container, and put results back into its like."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from parnoise._checks import check_real
from parnoise._typing import Array
from parnoise.exceptions import DataError

_TIMES = (
    "holds times, not measurements. Pass the series itself as X, with its times as the index: "
    "pd.Series(values, index=times), or frame.set_index(time_column). If the rows stack several "
    "series, pivot them to a column for each."
)
BLANK_LABELS = "A blank is a missing value. If it means a usual day, label it: fillna('none')."
_TIME_KINDS = ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How the input looked: its pandas index and column names, if any, and if it was 1-D."""

    index: pd.Index | None
    names: list[Any] | None
    flat: bool
    levels: list[Any] | None = None  # the names of the column index itself
    categories: dict[Any, list[Any]] | None = None  # the labels of regressors that are no numbers
    rate: float | None = None  # samples a second
    stamps: str | None = None  # "end" if a time marks the end of its interval

    def like_input(self, values: Array) -> Any:
        """Give (series, rows) values the input's type and labels."""
        if self.index is None:
            return values[0] if self.flat else values.T
        if self.flat:
            return self.marked(pd.Series(values[0], self.index, name=self.names and self.names[0]))
        columns = pd.Index(self.names)
        if self.levels and len(self.levels) == columns.nlevels:
            columns = columns.set_names(self.levels)
        return self.marked(pd.DataFrame(values.T, index=self.index, columns=columns))

    def marked(self, table: Any) -> Any:
        """Pass the mark of hour-ending times on to a table."""
        if self.stamps:
            table.attrs["stamps"] = self.stamps
        return table

    def subject(self, column: int) -> str:
        """Name a column for a message."""
        if self.names is None or self.names[column] is None:
            return "X" if self.flat else f"Column {column} of X"
        return f"{'Series' if self.flat else 'Column'} {self.names[column]!r}"

    def row(self, position: int) -> str:
        """Name a row for a message."""
        return f"row {position}" if self.index is None else str(self.index[position])


def _plain_labels(column: pd.Series) -> pd.Series:
    """Turn labels that are no plain data, such as the intervals of `pd.cut`, into text."""
    plain = (str, int, float, np.number, np.bool_)
    labels = [x if isinstance(x, plain) or pd.isna(x) else str(x) for x in column]
    return pd.Series(labels, column.index, object, column.name)


def named_columns(X: Any) -> pd.DataFrame | None:
    """Return a frame of pandas or of polars as one of pandas."""
    if type(X).__module__.startswith("polars") and hasattr(X, "schema"):
        return pd.DataFrame(X.to_dict(as_series=False))
    return X if isinstance(X, pd.DataFrame) else None


def categories_of(X: Any, regressors: Any) -> dict[Any, list[Any]] | None:
    """Return the labels of each regressor that holds text or categories, the commonest first."""
    if regressors is None or (X := named_columns(X)) is None:
        return None
    single, found = isinstance(regressors, str) or not np.iterable(regressors), {}
    asked = [regressors] if single else list(regressors)
    for j, (name, column) in enumerate(X.items()):
        named = name in asked or any(k in asked and k not in X for k in (j, j - X.shape[1]))
        if named and pd.api.types.infer_dtype(column) in ("categorical", "string"):
            found[name] = [x for x, _ in Counter(_plain_labels(column).dropna()).most_common()]
            if not 1 < len(found[name]) <= len(X) / 3:
                blank = len(found[name]) == 1 and column.hasnans
                raise DataError(
                    f"The regressor {name!r} has {len(found[name]):,} label(s) in {len(X):,} rows, "
                    "so their effects cannot be estimated. ",
                    BLANK_LABELS if blank else "Convert it to numbers, or leave it out.",
                )
    return found or None


def _coded(column: pd.Series, labels: list[Any]) -> pd.Series:
    known = pd.Index(_plain_labels(pd.Series(labels, dtype=object)), dtype=object)
    codes = known.get_indexer(pd.Index(_plain_labels(column), dtype=object))
    if (new := column[(codes < 0) & column.notna()]).size:
        raise DataError(
            f"The regressor {column.name!r} is {new.iloc[0]!r} at {new.index[0]}, a label that "
            f"the training data lack. Use one of {labels[:12]}, or fit again."
        )
    return pd.Series(np.where(codes < 0, np.nan, codes), column.index, name=column.name)


def _from_xarray(X: Any) -> Any:
    """Keep the coordinates of xarray's containers, with any times as the rows."""
    if not (
        type(X).__module__.startswith("xarray") and getattr(X, "indexes", None) and len(X.dims) <= 2
    ):
        return X
    times = [name for name in X.dims if X[name].dtype.kind in "mM"]
    return X.transpose(*times, ...).to_pandas()


def extract(X: Any, categories: dict[Any, list[Any]] | None = None) -> tuple[Array, Layout]:
    """Copy X into floats of shape (series, rows), with NaN in the gaps and codes for labels."""
    X = _from_xarray(X)
    if categories:
        frame = X.to_frame() if isinstance(X, pd.Series) else named_columns(X)
        if frame is None or not categories.keys() <= set(frame):
            raise DataError(
                f"The regressors {list(categories)} hold labels. Pass them by name, in a DataFrame."
            )
        frame = frame.copy()
        for name, labels in categories.items():
            frame[name] = _coded(frame[name], labels)
        values, layout = extract(frame)
        index = layout.index if isinstance(X, pd.Series | pd.DataFrame) else None
        return values, replace(layout, categories=categories, index=index)
    if sparse.issparse(X):
        raise DataError("Sparse input is not supported. Pass a dense array: X.toarray().")
    if isinstance(X, pd.Series):
        layout, table = Layout(index=X.index, names=[X.name], flat=True), X.to_numpy()
    elif isinstance(X, pd.DataFrame):
        if X.columns.has_duplicates:
            twice = X.columns[X.columns.duplicated()][0]
            raise DataError(f"Two columns of X are named {twice!r}. Give each its own name.")
        layout = Layout(
            index=X.index, names=list(X.columns), flat=False, levels=list(X.columns.names)
        )
        table = X.to_numpy()
        if table.dtype.kind == "O":
            _refuse_stacked(X)
    else:
        layout, table = _from_array(X)
    if table.ndim == 2 and table.shape[1] == 0:
        raise DataError(
            f"X has 0 feature(s) (shape={table.shape}) while a minimum of 1 is required. "
            "Pass one column for each series."
        )
    if len(table) == 0:
        raise DataError("X has no rows. Pass at least one observation.")

    table = table.reshape(len(table), -1).T
    if table.dtype.kind in "biuf":
        values = np.array(table, dtype=float, order="C")
    else:
        values = np.stack([_to_float(column, layout, j) for j, column in enumerate(table)])
    if isinstance(X, np.ma.MaskedArray):
        values[np.ma.getmaskarray(X).reshape(len(X), -1).T] = np.nan
    _refuse_infinities(values, layout)
    if isinstance(X, pd.Series | pd.DataFrame) and "sample_rate" in X.attrs:
        layout = replace(layout, rate=check_real("attrs['sample_rate']", X.attrs["sample_rate"]))
    if isinstance(X, pd.Series | pd.DataFrame) and X.attrs.get("stamps") == "end":
        layout = replace(layout, stamps="end")
    return values, layout


def _refuse_stacked(frame: pd.DataFrame) -> None:
    """Recognise the long format: a time comes once for each label of another column."""
    names = [n for n, column in frame.items() if pd.api.types.infer_dtype(column) in _TIME_KINDS]
    times = frame[names[0]] if names else frame.index
    for label, column in frame.items() if times.duplicated().any() else ():
        few = column.dtype.kind != "f" and label not in names and column.nunique() <= len(frame) / 2
        if few and not pd.MultiIndex.from_arrays([times, column]).has_duplicates:
            index = f"index={names[0]!r}, " if names else ""
            value = next((n for n in reversed(frame.columns) if n not in (label, *names)), ...)
            raise DataError(
                f"X stacks several series in long format, one for each {label!r}. Fit them by "
                "Panel, or give each its own column: "
                f"X.pivot({index}columns={label!r}, values={value!r})."
            )


def _from_array(X: Any) -> tuple[Layout, Array]:
    names = list(X.columns) if hasattr(X, "columns") else None  # polars and its like
    if names and hasattr(X, "schema") and type(X).__module__.startswith("polars"):
        # Beside a column of floats, polars would hand dates over as numbers.
        for name, dtype in X.schema.items():
            if dtype.is_temporal():
                raise DataError(f"Column {name!r} {_TIMES}")
    try:
        table = np.asarray(X)
    except ValueError:
        raise DataError("The rows of X differ in length. Pad them with NaN.") from None
    if table.ndim not in (1, 2):
        hint = " Read a file with parnoise.read_series." if table.ndim == 0 else ""
        raise DataError(
            "X must be a series, or a table with a series in each column; got a "
            f"{type(X).__name__} with {table.ndim} dimensions.{hint}"
        )
    return Layout(index=None, names=names, flat=table.ndim == 1), table


def _to_float(column: Array, layout: Layout, number: int) -> Array:
    subject = layout.subject(number)
    if column.dtype.kind == "c":
        raise DataError(f"Complex data not supported. Pass the real part or modulus of {subject}.")
    if pd.api.types.infer_dtype(column) in _TIME_KINDS:
        raise DataError(f"{subject} {_TIMES}")
    cells = column.astype(object)
    cells[pd.isna(cells)] = np.nan
    if pd.api.types.infer_dtype(cells) not in ("floating", "integer", "mixed-integer-float"):
        texts = [row for row, cell in enumerate(cells) if isinstance(cell, str | bytes)]
        if texts:
            words = pd.to_numeric(pd.Series(cells[texts]), errors="coerce").isna()
            row = texts[int(np.argmax(words))]
            raise DataError(
                f"{subject} holds text, {cells[row]!r} at {layout.row(row)}. Convert it with "
                "pd.to_numeric, with NaN for the gaps, or read the file with parnoise.read_series."
            )
    return cells.astype(float)


def _refuse_infinities(values: Array, layout: Layout) -> None:
    if np.isfinite(np.einsum("bt->", values)):
        return
    infinite = np.isinf(values)
    if infinite.any():
        column, row = np.argwhere(infinite)[0]
        raise DataError(
            f"{layout.subject(column)} is infinite ({values[column, row]}) at {layout.row(row)}, "
            "as the logarithm of 0 is. Replace infinities by NaN to make them gaps, "
            "or use np.log1p."
        )
