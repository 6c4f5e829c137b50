"""Random schemas and values go through `key --sorted`, and random boxes through `plan --sql`."""

import csv
import json
import struct
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq
from tables import assert_same, bmtree, plan, read, select, train

Draw = Callable[[Random], object]


@dataclass
class Kind:
    type: pa.DataType
    draw: Draw
    # A value as a user writes it in a box, and what makes that a SQL literal.
    write: Callable[[object], str] = str
    sql: str = "{}"


def text(rng: Random) -> str:
    pieces: list[str] = ["a", "b", "Z", "0", "7", " ", "'", '"', ",", ":", "\\", "\n", "é", "中", "🙂"]
    prefix: str = rng.choice(["", "https://shop.example/customers/europe/north/"])
    return prefix + "".join(rng.choices(pieces, k=rng.randrange(5)))


def double(rng: Random) -> float:
    if rng.random() < 0.02:
        return rng.choice([float("inf"), float("-inf"), -0.0, 1e30])
    return round(rng.gauss(0, 3), rng.choice([1, 2, 17]))


def as_single(value: object) -> str:
    """The fewest digits that give a 32-bit float back."""
    texts: list[str] = [f"{value:.{digits}g}" for digits in range(1, 10)]
    return next((each for each in texts if struct.pack("f", float(each)) == struct.pack("f", value)), repr(value))


def near(centre: int, spread: int) -> Draw:
    return lambda rng: centre + rng.randrange(spread)


def decimal(digits: int, scale: int, centre: int, spread: int) -> Kind:
    of: pa.DataType = (pa.decimal128 if digits <= 38 else pa.decimal256)(digits, scale)
    draw: Draw = lambda rng: Decimal(f"{centre + rng.randrange(spread)}e-{scale}")
    return Kind(of, draw, lambda value: f"{value:f}")


def stamp(unit: str, zone: str | None, spread: int) -> Kind:
    places: int = {"ms": 3, "us": 6, "ns": 9}[unit]

    def write(value: int) -> str:
        seconds, part = divmod(value, 10**places)
        return f"{datetime(1970, 1, 1) + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{part:0{places}}Z"

    return Kind(pa.timestamp(unit, zone), near(1_700_000_000 * 10**places, spread), write, "'{}'")


DIMENSIONS: list[Kind] = [
    Kind(pa.string(), text, sql="'{}'"),
    Kind(pa.large_string(), lambda rng: f"tenant-{rng.randrange(3000):06}", sql="'{}'"),
    Kind(pa.dictionary(pa.int8(), pa.string()), lambda rng: rng.choice(["007", "10", "9"]), sql="'{}'"),
    Kind(pa.bool_(), lambda rng: rng.random() < 0.5, lambda value: str(value).lower()),
    Kind(pa.int8(), near(-128, 256)),
    Kind(pa.int64(), near(1_850_000_000_000_000_000, 3000)),
    Kind(pa.int64(), near(-(2**63), 2**64)),
    Kind(pa.uint64(), near(2**64 - 9000, 9000)),
    Kind(pa.float32(), double, as_single),
    Kind(pa.float32(), lambda rng: 50 + rng.randrange(200) * 1e-5, as_single),
    Kind(pa.float64(), double, repr),
    decimal(9, 2, -5000, 10_000),
    decimal(30, 20, 10**21, 10**6),
    Kind(pa.date32(), lambda rng: date(1969, 6, 1) + timedelta(rng.randrange(400)), sql="DATE '{}'"),
    stamp("ms", None, 10**9),
    stamp("us", "Europe/Berlin", 5000),
    stamp("ns", None, 5000),
    stamp("ns", "UTC", 10**7),
]
CARRIED: list[Kind] = DIMENSIONS + [
    Kind(pa.null(), lambda rng: None),
    Kind(pa.float64(), lambda rng: rng.choice([float("nan"), 1e-320, 0.1])),
    Kind(pa.uint8(), near(0, 256)),
    Kind(pa.uint32(), near(0, 2**32)),
    Kind(pa.binary(), lambda rng: rng.randbytes(rng.randrange(5))),
    Kind(pa.binary(3), lambda rng: rng.randbytes(3)),
    Kind(pa.time32("ms"), near(0, 86_400_000)),
    Kind(pa.time64("ns"), near(0, 86_400 * 10**9)),
    Kind(pa.duration("us"), near(-(10**12), 10**13)),
    Kind(pa.timestamp("s", "+05:30"), near(0, 2**33)),
    decimal(60, 10, -(10**55), 10**56),
]


def nullable(draw: Draw, share: float) -> Draw:
    return lambda rng: None if rng.random() < share else draw(rng)


def carried(rng: Random, depth: int) -> Kind:
    """Any type, nested up to a depth."""
    if depth == 0 or rng.random() < 0.5:
        kind: Kind = rng.choice([kind for kind in CARRIED if not pa.types.is_dictionary(kind.type)])
        return Kind(kind.type, nullable(kind.draw, 0.2))
    one, other = carried(rng, depth - 1), carried(rng, depth - 1)
    some: Draw = lambda rng: [one.draw(rng) for _ in range(rng.randrange(3))]
    kind = rng.choice([
        Kind(pa.list_(one.type), some),
        Kind(pa.large_list(one.type), some),
        Kind(pa.map_(pa.string(), one.type), lambda rng: list(zip("ab", some(rng)))),
        Kind(pa.struct([("p", one.type), ("q r", other.type)]), lambda rng: (one.draw(rng), other.draw(rng))),
    ])
    return Kind(kind.type, nullable(kind.draw, 0.1))


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@dataclass
class Dimension:
    kind: Kind
    name: str
    # What stands for it in a plain filter, and its values as a user would write them, in order.
    sql: str
    sides: list[str]


def random_table(rng: Random, kinds: list[Kind], flat: bool) -> tuple[pa.Table, list[Dimension]]:
    count: int = rng.choice([3, 200, 1500])
    columns: dict[str, pa.Array] = {"row": pa.array(range(count))}
    dimensions: list[Dimension] = []
    for kind, name in zip(kinds, rng.sample(["x", "gas, mcf", "Sepal.Length", 'a "b"', "select"], len(kinds))):
        draw: Draw = nullable(kind.draw, rng.choice([0, 0.1]))
        values: list[object] = [kind.draw(rng)] + [draw(rng) for _ in range(count - 1)]
        sides: list[object] = sorted(value for value in values + [kind.draw(rng)] if value is not None)
        written: list[str] = [kind.write(side) for side in sides]
        written = [side for side in written if side not in ("", "inf", "-inf")]
        array: pa.Array = pa.array(values, kind.type)
        # pyarrow cannot read a dictionary within a struct from several row groups.
        if flat or pa.types.is_dictionary(kind.type) or rng.random() < 0.7:
            columns[name] = array
            dimensions.append(Dimension(kind, name, quoted(name), written))
        else:
            columns[name] = pa.StructArray.from_arrays([array], ["in"])
            dimensions.append(Dimension(kind, f"{name}.in", f'{quoted(name)}."in"', written))
    for name in rng.sample(["key", "op", "c", "d"], 0 if flat else rng.randrange(4)):
        kind = carried(rng, 2)
        columns[name] = pa.array([kind.draw(rng) for _ in range(count)], kind.type)
    return pa.table(columns).replace_schema_metadata({"origin": "a test"}), dimensions


def check_boxes(rng: Random, dimensions: list[Dimension], plain_path: str) -> int:
    """Compares planned SQL on the sorted file with plain filters, and returns the rows they found."""
    queries: list[dict[str, str]] = []
    filters: list[str] = []
    for _ in range(12):
        query: dict[str, str] = {}
        terms: list[str] = ["true"]
        for dimension in filter(lambda dimension: dimension.sides, dimensions):
            first: int = rng.randrange(len(dimension.sides))
            last: int = rng.choice([first, rng.randrange(first, len(dimension.sides))])
            for end, test, side in [("min", ">=", dimension.sides[first]), ("max", "<=", dimension.sides[last])]:
                if rng.random() < 0.7 or not query:
                    query[f"{dimension.name}_{end}"] = side
                    terms.append(f"{dimension.sql} {test} " + dimension.kind.sql.format(side.replace("'", "''")))
        queries.append(query)
        filters.append(" AND ".join(terms))
    with open("queries.jsonl", "w") as file:
        file.writelines(json.dumps(query) + "\n" for query in queries)
    planned: list[str] = bmtree("plan", "queries.jsonl", "--curve", "curve.json", "--sql", "--ranges", 8).splitlines()

    def side(dimension: Dimension, end: str) -> str:
        written: str = queries[0].get(f"{dimension.name}_{end}", "")
        is_text: bool = dimension.kind.write is str and dimension.kind.sql == "'{}'"
        return quoted(written) if is_text else written

    box: str = ",".join(f"{side(dimension, 'min')}:{side(dimension, 'max')}" for dimension in dimensions)
    found: int = 0
    for sql, plain in zip(planned + [plan(box)], filters + filters[:1], strict=True):
        expected: list[tuple[object, ...]] = select('"row"', plain, plain_path)
        assert select('"row"', sql) == expected, (sql, plain)
        found += len(expected)
    return found


def sort_and_check(rng: Random, dimensions: list[Dimension], path: str) -> int:
    train(",".join(quoted(dimension.name) for dimension in dimensions), path)
    bmtree("key", path, "--curve", "curve.json", "--sorted", "sorted.parquet", "--row-group-rows", 100)
    return check_boxes(rng, dimensions, "input.parquet")


def typed_tables(rounds: int = 2 * len(DIMENSIONS)) -> None:
    found: int = 0
    for seed in range(rounds):
        print("seed", seed)
        rng: Random = Random(seed)
        kinds: list[Kind] = [DIMENSIONS[seed % len(DIMENSIONS)], *rng.sample(DIMENSIONS, rng.randrange(3))]
        table, dimensions = random_table(rng, kinds, flat=False)
        pq.write_table(table, "input.parquet", row_group_size=rng.choice([77, 5000]))
        found += sort_and_check(rng, dimensions, "input.parquet")
        assert_same(read("sorted.parquet"), read("input.parquet"))
    assert found > 100 * rounds


def tables_of_text(rounds: int = 14) -> None:
    """The same values as CSV, where no type is given."""
    usable: list[Kind] = [DIMENSIONS[nth] for nth in (1, 3, 4, 5, 6, 7, 10, 11, 12, 13, 14, 15)]
    found: int = 0
    for seed in range(rounds):
        print("seed", seed)
        rng: Random = Random(seed)
        kinds: list[Kind] = [usable[seed % len(usable)], rng.choice(usable)]
        table, dimensions = random_table(rng, kinds, flat=True)
        pq.write_table(table, "input.parquet")
        columns: list[list[object]] = [table.column(0).to_pylist()]
        for kind, column in zip(kinds, table.columns[1:]):
            values: list[object] = (column.cast("int64") if pa.types.is_timestamp(kind.type) else column).to_pylist()
            columns.append(["" if value is None else kind.write(value) for value in values])
        with open("input.csv", "w", newline="") as file:
            csv.writer(file).writerows([table.column_names, *zip(*columns)])
        found += sort_and_check(rng, dimensions, "input.csv")
        assert read("sorted.parquet").num_rows == table.num_rows
    assert found > 100 * rounds
