"""JSON values for a msgspec type, which between them use every field, choice and limit of it."""

import math
from itertools import count
from pathlib import Path

from msgspec import inspect

_serial = count(1)  # no two values are alike, so that a swap of two fields shows


def examples_of(annotation):
    return examples(inspect.type_info(annotation))


def examples(kind):
    match kind:
        case inspect.Metadata():
            return examples(kind.type)
        case inspect.UnionType():
            return [value for member in kind.types for value in examples(member)]
        case inspect.StructType():
            names = [field.encode_name for field in kind.fields]
            tag = {kind.tag_field: kind.tag} if kind.tag_field else {}
            rows = _rows([field.type for field in kind.fields])
            return [tag | dict(zip(names, row, strict=True)) for row in rows]
        case inspect.TupleType():
            return _rows(kind.item_types)
        case inspect.VarTupleType() | inspect.ListType():
            return [examples(kind.item_type), []]
        case inspect.DictType():
            return [{f"key{index}": value for index, value in enumerate(examples(kind.value_type))}, {}]
        case inspect.LiteralType():
            return list(kind.values)
        case inspect.FloatType():
            low, high = _limits(kind)
            inside = low + (high - low) * (next(_serial) * math.pi % 1)
            return [inside, *(float(limit) for limit in (kind.ge, kind.le) if limit is not None)]
        case inspect.IntType():
            low, high = map(int, _limits(kind))
            inside = low + 1 + next(_serial) % (high - low)
            return [inside, *(limit for limit in (kind.ge, kind.le) if limit is not None)]
        case inspect.BoolType():
            return [True, False]
        case inspect.StrType():
            return [f"Ø <{next(_serial)}>"]
        case inspect.BytesType():
            return ["AAH+/w=="]
        case inspect.CustomType() if kind.cls is Path:
            return [f"file-{next(_serial)}"]
        case inspect.DateTimeType():
            return [f"2025-03-10T01:00:00.{next(_serial):06d}Z"]
        case inspect.NoneType():
            return [None]
        case inspect.AnyType() | inspect.RawType():
            return [{"anything": [next(_serial), 0.5, "text", None]}]
    raise TypeError(f"There is no example of {kind}.")


def _rows(kinds):
    """Return enough rows for each column to show each of its examples."""
    columns = [examples(kind) for kind in kinds]
    height = max(map(len, columns), default=1)
    return [[column[row % len(column)] for column in columns] for row in range(height)]


def _limits(kind):
    low = next(limit for limit in (kind.ge, kind.gt, 0) if limit is not None)
    return low, next(limit for limit in (kind.le, kind.lt, low + 1000) if limit is not None)
