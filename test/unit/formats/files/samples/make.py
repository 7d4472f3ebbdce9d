"""Writes the samples in this folder, with other projects' writers. Needs pyarrow, duckdb and polars."""
import duckdb, polars, pyarrow as pa, pyarrow.feather as feather, pyarrow.orc as orc, pyarrow.parquet as parquet

# other-writers.test.ts has the same rows.
rows = [{
    'down': 2**32 - 1 - n,
    'wild': None if n % 7 == 0 else (n * 0x9E3779B97F4A7C15) % 2**64 - 2**63,
    'half': n / 2,
    'flag': None if n % 5 == 0 else n % 3 == 0,
    'word': None if n % 11 == 0 else f'\ufeffword {n % 40} of many',
    'deep': None if n % 6 == 0 else [{'tags': [None if k == 1 else f't{k}' for k in range(j)]} for j in range(n % 4)],
} for n in range(150)]
table = pa.Table.from_pylist(rows)
table = table.set_column(0, 'down', table['down'].cast(pa.uint32()))
small = dict(data_page_size=200, write_batch_size=30, write_statistics=False, store_schema=False)
codecs = dict(zip(['down', 'wild', 'half', 'flag', 'word'], ['gzip', 'brotli', 'lz4', 'snappy', 'zstd']))
parquet.write_table(table, 'pyarrow_v1.parquet', compression=codecs, row_group_size=100, write_page_checksum=True, **small)
parquet.write_table(table, 'pyarrow_v2.parquet', compression='none', data_page_version='2.0', use_dictionary=False, **small,
    column_encoding={'down': 'DELTA_BINARY_PACKED', 'wild': 'DELTA_BINARY_PACKED', 'half': 'BYTE_STREAM_SPLIT',
        'flag': 'RLE', 'word': 'DELTA_BYTE_ARRAY', 'deep.list.element.tags.list.element': 'DELTA_LENGTH_BYTE_ARRAY'})
duckdb.sql("copy (from \"table\") to 'duckdb_v2.parquet' (parquet_version v2)")
polars.from_arrow(table).write_ipc('polars.arrow', compression='zstd')
orc.write_table(table.set_column(0, 'down', table['down'].cast(pa.int64())), 'pyarrow.orc', compression='snappy')
orc.write_table(pa.table({'at': pa.array([-1_500_000_000, -1, -2 * 10**9], pa.timestamp('ns')),
    'day': pa.array([-719_162] * 3, pa.date32())}), 'before_1970.orc')

spans = pa.table({
    'seconds': pa.array([90], pa.duration('s')),
    'micros': pa.array([90_000_000], pa.duration('us')),
    'listed': pa.array([[-90_000_500]], pa.list_(pa.duration('ms'))),
})
parquet.write_table(spans, 'spans.parquet')
feather.write_feather(spans, 'spans.arrow')
duckdb.sql("copy (select interval '14 months 3 days 4.5 seconds' span) to 'interval.parquet'")
feather.write_feather(pa.table({'span': [pa.MonthDayNano([14, 3, 4_500_000_000])]}), 'interval.arrow')
duckdb.sql("""copy (select {'id': 9007199254740993, 'at': timestamp '2020-01-01 00:00:00.123456'}::variant v)
    to 'variant.parquet'""")
# The last row has other types than those before it, and so stays in Variant's own encoding.
typed = """{'value': 21, 'price': 1234567890123456.78, 'bytes': '\\x0C\\x22'::blob, 'tags': ['\ufeffa', null]}::variant"""
untyped = """[12345678901234567890123.45::variant, 1234567890123456.78::variant, (-1.5)::variant, date '1957-11-07'::variant,
    time '12:33:54.5'::variant, timestamp '2020-01-01 00:00:00.123456'::variant, {'value': -300, 'ok': true}::variant,
    uuid 'f24f9b64-81fa-49d1-b74e-8c09a6e31c56'::variant, '\ufeffa'::variant]::variant"""
duckdb.sql(f"""copy (select unnest([{typed}, {typed}, {{'value': 'high', 'note': null}}::variant, {untyped}]) v)
    to 'variants.parquet' (compression uncompressed)""")
union = pa.table({'u': pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1])])})
with pa.ipc.new_stream('old_union.arrow', union.schema, options=pa.ipc.IpcWriteOptions(metadata_version=pa.ipc.MetadataVersion.V4)) as file:
    file.write_table(union)
parquet.write_table(pa.table({'a': [[7] * 50]}), 'one_list.parquet', data_page_version='2.0', use_dictionary=False, **small | {'write_batch_size': 50})
feather.write_feather(pa.table({'a': pa.array([[1]], pa.list_view(pa.int32()))}), 'list_view.arrow')

# A few bytes that stand for very many.
many = 20_000_000
parquet.write_table(pa.table({'n': pa.nulls(many, pa.int8())}), 'one_page.parquet', row_group_size=many, max_rows_per_page=many)
parquet.write_table(pa.table({'s': ['x' * 300 * 2**20]}), 'large_page.parquet', compression='brotli', write_statistics=False)
parquet.write_table(pa.table({'s': [['x' * 1000] * 100_000]}), 'long_list.parquet', write_statistics=False)
feather.write_feather(pa.table({'s': ['x' * 300 * 2**20]}), 'large_batch.arrow', compression='zstd')
