"""The content of pandas, polars and Arrow objects, whatever their layout in memory."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from skbayes._digest.arrays import BLOCK_ITEMS
from skbayes._digest.definitions import package_of
from skbayes._digest.objects import pickled_parts


def pandas_pieces(value: Any) -> Iterator[Any]:
    """Yield the pieces that make up `value`. Each copies a column or a block."""
    pd = sys.modules["pandas"]
    if isinstance(value, pd.MultiIndex):
        yield "MultiIndex"
        yield from map(value.get_level_values, range(value.nlevels))
    elif isinstance(value, pd.Index):
        yield (
            "Index",
            value.name,
            getattr(value, "freqstr", None),
            _pandas_values(value),
        )
    elif isinstance(value, pd.Series | pd.DataFrame):
        yield _subclass_parts(value), value.index, value.attrs
        if isinstance(value, pd.Series):
            yield value.name, _pandas_values(value)
        else:
            yield list(value.columns.names), value.columns.tolist()
            yield from _column_pieces(value)
    else:
        yield str(value.dtype), _extension_parts(value)


def _subclass_parts(table: Any) -> Any:
    """Return a subclass with the attributes that it lists as its own, or None."""
    if package_of(type(table)) == "pandas":
        return None
    return type(table), {name: getattr(table, name, None) for name in table._metadata}


def _pandas_values(column: Any) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _column_pieces(frame: Any) -> Iterator[Any]:
    by_dtype = defaultdict(list)
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, np.dtype) and not dtype.hasobject:
            by_dtype[dtype].append(position)
        else:
            yield position, _pandas_values(frame.iloc[:, position])
    step = max(1, BLOCK_ITEMS // max(len(frame), 1))  # a wide frame has short columns
    for positions in by_dtype.values():
        for start in range(0, len(positions), step):
            some = positions[start : start + step]
            yield some, frame.iloc[:, some].to_numpy().T


def _extension_parts(array: Any) -> Any:
    """Return the buffers behind an array. `to_numpy` would box or round the values."""
    pd = sys.modules["pandas"]
    kinds = pd.arrays
    if isinstance(array, pd.Categorical):
        return array.codes, array.categories, array.ordered
    if isinstance(array, kinds.SparseArray):
        return array.sp_values, array.sp_index.to_int_index().indices, len(array)
    if isinstance(array, kinds.IntervalArray):
        return array.left, array.right
    if isinstance(
        array, kinds.DatetimeArray | kinds.TimedeltaArray | kinds.PeriodArray
    ):
        return array.view("int64")
    if isinstance(array, kinds.IntegerArray | kinds.FloatingArray | kinds.BooleanArray):
        dtype = array.dtype.numpy_dtype
        return array.isna(), array.to_numpy(dtype, na_value=dtype.type(0))
    if isinstance(array, kinds.ArrowExtensionArray):
        return array.__arrow_array__()
    if package_of(type(array)) == "pandas":
        return np.asarray(array)
    return pickled_parts(array)


def polars_pieces(value: Any) -> Iterator[Any]:
    """Yield the pieces that make up `value`. Each copies part of a column at most."""
    yield "polars", type(value).__name__, value.shape
    is_series = isinstance(value, sys.modules["polars"].Series)
    for column in [value] if is_series else value.get_columns():
        yield column.name, str(column.dtype)
        for start in range(0, len(column), BLOCK_ITEMS):
            yield from _polars_values(column.slice(start, BLOCK_ITEMS))


def _polars_values(series: Any) -> Iterator[Any]:
    pl, dtype = sys.modules["polars"], series.dtype
    # NumPy would make nulls NaN, and the integers beside them floats.
    yield len(series), series.null_count() and series.is_null().to_numpy()
    series = series.drop_nulls()
    if series.is_empty():
        return
    if dtype == pl.Struct:
        for field in series.struct.unnest().get_columns():
            yield from _polars_values(field)
    elif dtype == pl.List:
        lengths = series.list.len()
        yield lengths.to_numpy()
        # An empty list may be exploded into a null.
        yield from _polars_values(series.filter(lengths > 0).explode())
    elif dtype == pl.Array:
        yield from _polars_values(series.explode())
    elif dtype == pl.Enum:
        yield dtype.categories, series.to_physical().to_numpy()
    elif dtype in (pl.String, pl.Categorical, pl.Decimal) or "Int128" in str(dtype):
        # The codes of a categorical depend on what else the process has seen, and
        # NumPy has no number as wide as a Decimal or an Int128.
        texts = series.cast(pl.String)
        joined = texts.str.join("").cast(pl.Binary).item()
        yield texts.str.len_bytes().to_numpy(), joined
    elif dtype.is_numeric() or dtype.is_temporal() or dtype == pl.Boolean:
        yield series.to_physical().to_numpy()
    else:
        yield series.to_list()


def arrow_pieces(value: Any) -> Iterator[Any]:
    """Yield the pieces that make up `value`. Each copies one column at most."""
    pa = sys.modules["pyarrow"]
    if isinstance(value, pa.Table | pa.RecordBatch):
        yield type(value).__name__, value.num_rows, value.schema.metadata or None
        for field, column in zip(value.schema, value.columns, strict=True):
            yield field.name, field.metadata or None, column
        return
    yield str(value.type), len(value)
    chunked = pa.chunked_array([value]) if isinstance(value, pa.Array) else value
    # The chunks' dictionaries have to be merged into one.
    step = max(len(value), 1) if "dictionary<" in str(value.type) else BLOCK_ITEMS
    for start in range(0, len(value), step):
        chunks = chunked.slice(start, step).chunks
        array = chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
        yield from _arrow_values(array)


def _arrow_values(array: Any) -> Iterator[Any]:
    pa = sys.modules["pyarrow"]
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    if str(array.type).endswith(("string", "binary", "string_view", "binary_view")):
        array = array.cast(pa.large_binary())
    yield len(array), array.null_count
    if array.null_count:  # the buffers hold anything in the place of a null
        yield array.is_null().to_numpy(zero_copy_only=False)
        try:
            array = array.drop_null()
        except NotImplementedError:  # as for views of strings inside lists
            yield array.to_pylist()
            return
    kind, first, last = array.type, array.offset, array.offset + len(array)
    if len(array) == 0:
        return
    if pa.types.is_dictionary(kind):
        yield array.indices, array.dictionary
    elif pa.types.is_struct(kind):
        for field in array.flatten():
            yield from _arrow_values(field)
    elif pa.types.is_map(kind):
        offsets = array.offsets.to_numpy()
        yield np.diff(offsets)
        yield from _arrow_values(array.values[offsets[0] : offsets[-1]])
    elif hasattr(array, "value_lengths"):  # every kind of list
        yield array.value_lengths().to_numpy()
        yield from _arrow_values(array.flatten())
    elif pa.types.is_large_binary(kind):
        _, ends, data = array.buffers()
        offsets = np.frombuffer(ends, np.int64, last + 1)[first:]
        yield np.diff(offsets), _bytes(data, offsets[0], offsets[-1])
    elif pa.types.is_boolean(kind):
        yield array.to_numpy(zero_copy_only=False)
    elif pa.types.is_nested(kind) or pa.types.is_run_end_encoded(kind):
        yield array.to_pylist()
    else:
        width = kind.bit_width // 8
        yield _bytes(array.buffers()[1], first * width, last * width)


def _bytes(buffer: Any, start: int, stop: int) -> Any:
    return np.frombuffer(buffer or b"", np.uint8)[start:stop]
