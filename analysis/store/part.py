"""One part: a plain Parquet file in which every byte is under a checksum.

Parquet's page checksums leave out the page headers and the footer, where a flipped bit can silently shift
or drop values. So the footer also carries a seal: a CRC-32 of each column's bytes and one of the footer
itself. A reader checks just the columns that it fetches, and decodes the very bytes that it checked.
"""

import os
import zlib
from collections.abc import Collection
from typing import BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import DamagedPartError
from analysis.store.schema import BULKY_COLUMNS

_STAMPS_KEY = b"wpcn-sim.stamps"
_SEAL_KEY = "wpcn-sim.seal"
_SEAL_PREFIX = b"crc32:"
_DIGITS = 8
_MAGIC = b"PAR1"
_TRAILER_BYTES = 8  # The footer's length, then the magic.
# Up to this size one request for the whole file costs less than one for each column.
SMALL_PART_BYTES = 2**20


class Part(NamedTuple):
    rows: pa.Table
    schema: pa.Schema
    """All that it has, read or not."""
    stamps: frozenset[str] | None
    """Those of its schemes, which say what study the rows belong to. None in a part of version 1."""


def encode_part(rows: pa.Table, stamps: Collection[str] | None) -> bytes:
    """The bytes of a sealed part, which always has one row group."""
    import pyarrow.compute as pc

    names = rows.schema.names
    swept = names[names.index("realization") + 1 : names.index("status")]
    # With each scheme's rows at a point side by side, a reader need not sort them.
    order = [(pc.field(name), "ascending") for name in (*swept, "scheme", "realization")]
    rows = rows.take(pc.sort_indices(rows, sort_keys=order)).replace_schema_metadata()
    # Measured numbers never repeat, so they get no dictionary.
    texts = [field.name for field in rows.schema if field.type == pa.string()]
    labels = [*swept, *(name for name in texts if name not in BULKY_COLUMNS)]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink, rows.schema, compression="snappy", use_dictionary=labels, write_page_checksum=True
    ) as writer:
        writer.write_table(rows, row_group_size=max(rows.num_rows, 1))
        if stamps is not None:
            writer.add_key_value_metadata({_STAMPS_KEY: " ".join(sorted(stamps))})
        # The checksums cannot be known before the file is complete, so they overwrite this blank.
        writer.add_key_value_metadata({_SEAL_KEY: _SEAL_PREFIX + b"0" * _DIGITS * (rows.num_columns + 1)})
    written = sink.getvalue()
    metadata = pq.read_metadata(pa.BufferReader(written))
    data = memoryview(bytearray(written))
    footer_start = _footer_start(data[-_TRAILER_BYTES:], len(data))
    footer = data[footer_start:]
    seal = _find_seal(footer)
    for index, span in enumerate(_column_spans(metadata, footer_start), start=1):
        footer[_slot(seal, index)] = _checksum(data[span])
    footer[_slot(seal, 0)] = _footer_checksum(footer, seal)
    return bytes(data)


def decode_part(
    file: BinaryIO,
    columns: Collection[str] | None = None,
    *,
    also_verify: Collection[str] = (),
    as_dictionary: Collection[str] = (),
) -> Part:
    """Reads those of `columns` that the part has, by default all, or raises DamagedPartError."""
    size = file.seek(0, os.SEEK_END)
    if size < len(_MAGIC) + _TRAILER_BYTES:
        raise DamagedPartError("it is cut short")
    # An image of the file. Memory that is never touched is never allocated, so unread columns are free.
    image = pa.allocate_buffer(size)
    data = memoryview(image).cast("B")
    small = size <= SMALL_PART_BYTES

    def fetch(span: slice) -> memoryview:
        file.seek(span.start)
        if file.readinto(data[span]) != span.stop - span.start:  # type: ignore[attr-defined]
            raise DamagedPartError("it is cut short")
        return data[span]

    if small:
        fetch(slice(0, size))
    load = data.__getitem__ if small else fetch

    footer_start = _footer_start(load(slice(size - _TRAILER_BYTES, size)), size)
    footer = load(slice(footer_start, size))
    seal = _find_seal(footer)
    if footer[_slot(seal, 0)] != _footer_checksum(footer, seal):
        raise DamagedPartError("its footer fails its checksum")

    metadata = pq.read_metadata(pa.BufferReader(_MAGIC + bytes(footer)))
    schema = metadata.schema.to_arrow_schema()
    names = schema.names
    columns = [name for name in names if columns is None or name in columns]
    spans = _column_spans(metadata, footer_start)
    for index, (name, span) in enumerate(zip(names, spans, strict=True), start=1):
        wanted = small or name in columns or name in also_verify
        if wanted and footer[_slot(seal, index)] != _checksum(load(span)):
            raise DamagedPartError(f"its column {name} fails its checksum")

    source = pa.BufferReader(image)
    labels = [name for name in as_dictionary if name in columns]
    parquet = pq.ParquetFile(source, metadata=metadata, read_dictionary=labels, pre_buffer=False)
    # By index, because Arrow takes the dot in a name like "harvester.efficiency" for nesting.
    indices = [names.index(name) for name in columns]
    # Readers work on several parts at once, which costs less than handing each column to a thread.
    rows = parquet.reader.read_all(column_indices=indices, use_threads=False)
    stamps = metadata.metadata.get(_STAMPS_KEY)
    return Part(rows, schema, None if stamps is None else frozenset(stamps.decode().split()))


def _footer_start(trailer: memoryview, size: int) -> int:
    start = size - _TRAILER_BYTES - int.from_bytes(trailer[:4], "little")
    if trailer[4:] != _MAGIC or start < len(_MAGIC):
        raise DamagedPartError("it is cut short, or its footer is damaged")
    return start


def _find_seal(footer: memoryview) -> int:
    # The last match: column statistics, which can hold a user's text, come earlier in the footer.
    position = bytes(footer).rfind(_SEAL_PREFIX)
    if position < 0:
        raise DamagedPartError("it has no checksums, so it is damaged or another program wrote it")
    return position + len(_SEAL_PREFIX)


def _slot(seal: int, index: int) -> slice:
    """Where a checksum stands in the footer: the footer's own comes first, then one per column."""
    return slice(seal + index * _DIGITS, seal + (index + 1) * _DIGITS)


def _column_spans(metadata: pq.FileMetaData, footer_start: int) -> list[slice]:
    """Divides all the bytes before the footer among the columns, leaving no gap."""
    chunks = map(metadata.row_group(0).column, range(1, metadata.num_columns))
    starts = [chunk.dictionary_page_offset or chunk.data_page_offset for chunk in chunks]
    return [slice(start, stop) for start, stop in zip([0, *starts], [*starts, footer_start], strict=True)]


def _checksum(data: memoryview, running: int = 0) -> bytes:
    return b"%08x" % zlib.crc32(data, running)


def _footer_checksum(footer: memoryview, seal: int) -> bytes:
    own = _slot(seal, 0)
    return _checksum(footer[own.stop :], zlib.crc32(footer[: own.start]))
