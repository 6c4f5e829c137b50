"""Tables whose log is written here, and a reader of tables that shares nothing with bmtree."""

import json
import shutil
import struct
import zlib
from pathlib import Path
from urllib.parse import unquote

import pyarrow.parquet as pq
from common import *

FAULTS = Path(__file__).parent.parent / "fixtures/faults/delta"


def fault(name):
    return str(shutil.copytree(FAULTS / name, name))


def field(name, kind, **metadata):
    return {"name": name, "type": kind, "nullable": True, "metadata": metadata}


def write_log(table, *actions, version=0):
    Path(table, "_delta_log").mkdir(parents=True, exist_ok=True)
    Path(table, "_delta_log", f"{version:020}.json").write_text(lines(actions))


def protocol(*features, writer=2):
    if not features:
        return {"protocol": {"minReaderVersion": 2 if writer >= 5 else 1, "minWriterVersion": writer}}
    for_readers = {"columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "variantType", "variantShredding"}
    both = [name for name in features if name in for_readers]
    reader = {"minReaderVersion": 3, "readerFeatures": both} if both else {"minReaderVersion": 1}
    return {"protocol": {**reader, "minWriterVersion": 7, "writerFeatures": list(features)}}


def metadata(fields, partitions=(), properties=None):
    schema = json.dumps({"type": "struct", "fields": fields})
    own = {"id": "t", "format": {"provider": "parquet", "options": {}}, "schemaString": schema}
    return {"metaData": {**own, "partitionColumns": list(partitions), "configuration": properties or {}}}


def add(table, path, stats=None, **more):
    own = {"path": path, "partitionValues": {}, "size": Path(table, unquote(path)).stat().st_size, "modificationTime": 1}
    return {"add": {**own, "dataChange": True, **({"stats": json.dumps(stats)} if stats else {}), **more}}


def made_of(table, fields, *parts, head=None, properties=None, stats=None, **options):
    """A table with a file for each Arrow table."""
    Path(table).mkdir()
    for nth, part in enumerate(parts):
        pq.write_table(part, f"{table}/{nth}.parquet", **options)
    adds = [add(table, f"{nth}.parquet", stats) for nth in range(len(parts))]
    write_log(table, head or protocol(), metadata(fields, properties=properties), *adds)
    return table


def deletion_vector(path, gone):
    """One bitmap with one array of 16-bit row numbers, in a file with a length and a checksum."""
    bitmap = struct.pack(f"<IQIIIHHI{len(gone)}H", 1681511377, 1, 0, 12346, 1, 0, len(gone) - 1, 16, *gone)
    Path(path).write_bytes(b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap)))
    place = {"storageType": "p", "pathOrInlineDv": Path(path).absolute().as_uri(), "offset": 1}
    return {**place, "sizeInBytes": len(bitmap), "cardinality": len(gone)}


def live(table):
    """The add action of each file of the last version."""
    found = {}
    for commit in commits(table):
        for gone in of_kind(commit, "remove"):
            del found[gone["path"]]
        found.update((file["path"], file) for file in of_kind(commit, "add"))
    return list(found.values())


def paths(table):
    return [str(Path(table, unquote(file["path"])).absolute()) for file in live(table)]


def held(table, by="id", **options):
    """The rows of its files, as pyarrow reads those."""
    found = [pq.ParquetFile(path, **options).read().to_pylist() for path in paths(table)]
    return sorted((row for some in found for row in some), key=lambda row: row[by])


def chunks(table):
    """The footers' entries for each column of each row group."""
    footers = [pq.read_metadata(path) for path in paths(table)]
    groups = [footer.row_group(nth) for footer in footers for nth in range(footer.num_row_groups)]
    return [group.column(nth) for group in groups for nth in range(group.num_columns)]


def refused(table, words, *whys):
    before = everything(table)
    told = bmtree(f"cluster {table} {words}", 1)
    assert all(why in told for why in whys) and everything(table) == before, told
