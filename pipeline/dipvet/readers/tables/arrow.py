"""Parquet and Feather, as pandas, polars and the surveys write them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, dataset, parquet

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.tables.columns import MAX_CELL_CHARACTERS, ArrayTable, array_table

ERRORS = (pa.ArrowException,)


def read_parquet(data: bytes) -> ArrayTable:
    metadata = parquet.read_metadata(pa.BufferReader(data))
    limits.check_shape(metadata.num_rows, metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(n) for group in groups for n in range(group.num_columns)]
    limits.check_unpacked(sum(chunk.total_uncompressed_size for chunk in chunks))
    # Lists hold more values than there are rows.
    limits.check_values(sum(chunk.num_values for chunk in chunks))
    # Text stays encoded, or one long value that is repeated would be copied for each row.
    texts = [leaf.path for leaf in metadata.schema if leaf.physical_type == "BYTE_ARRAY"]
    file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts, pre_buffer=False)
    return _table(file.iter_batches(use_threads=False), file.schema_arrow)


def read_feather(data: bytes) -> ArrayTable:
    file = pa.ipc.open_file(data, options=pa.ipc.IpcReadOptions(use_threads=False))
    rows = dataset.IpcFileFormat().make_fragment(pa.py_buffer(data)).count_rows()
    limits.check_shape(rows, len(file.schema))
    return _table(map(file.get_batch, range(file.num_record_batches)), file.schema)


def _table(batches: Iterable[Any], schema: Any) -> ArrayTable:
    pieces: dict[str, list[np.ndarray]] = {}
    size = rows = 0
    for batch in batches:
        limits.check_unpacked(size := size + batch.nbytes)
        columns = dict(zip(schema.names, batch.columns, strict=True))
        lists = [column for column in columns.values() if _is_list(column.type)]
        # ZTF and others keep a star in each row, with its measurements as lists.
        lengths = [compute.list_value_length(each).fill_null(0).to_numpy() for each in lists]
        if any(not np.array_equal(other, lengths[0]) for other in lengths):
            raise ReadError("Its cells hold lists of unequal length. Give each point a row.")
        limits.check_shape(
            rows := rows + int(lengths[0].sum() if lists else len(batch)), len(schema)
        )
        for name, column in columns.items():
            if _is_list(column.type):
                values = _array(column.flatten())
            else:
                values = np.repeat(_array(column), lengths[0]) if lists else _array(column)
            pieces.setdefault(name, []).append(values)
    # pandas saves an index without a name, which may be the time, as the last column.
    names = sorted(pieces, key=lambda name: not name.startswith("__index_level_"))
    return array_table({name: np.concatenate(pieces[name]) for name in names})


def _is_list(kind: Any) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _array(column: Any) -> np.ndarray:
    if pa.types.is_dictionary(column.type):
        words = [
            word and word[:MAX_CELL_CHARACTERS] if isinstance(word, str | bytes) else word
            for word in column.dictionary.to_pylist()
        ]
        return np.array([*words, None], object)[column.indices.fill_null(-1).to_numpy()]
    if pa.types.is_nested(column.type):
        return np.full(len(column), np.nan)
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
    return column.to_numpy(zero_copy_only=False)
