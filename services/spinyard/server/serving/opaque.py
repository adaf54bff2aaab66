"""Twins of our messages, the same on the wire, in which the large fields stay unparsed bytes.

Parsing a huge problem would hold the interpreter for seconds, so the gateway passes it on as it came.
"""

from functools import cache
from typing import Any, TypeVar

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError, Message

from spinyard.errors import InputError

_PACKAGE = "spinyard.opaque"
_LARGE = {
    *("Problem", "Formulation", "Result", "Solution", "JobArchive"),
    *("Variable", "Objective", "Constraint", "Table"),
    *("Decoder", "Polynomial", "Qubo", "Ising", "Explanation"),
}

M = TypeVar("M", bound=Message)


@cache
def opaque(kind: type[Message]) -> Any:
    """The twin of a message class, or the class itself if it has no large field."""
    source: Any = kind.DESCRIPTOR
    large = {f.number for f in source.fields if f.message_type and f.message_type.name in _LARGE}
    if not large:
        return kind
    file = descriptor_pb2.FileDescriptorProto(
        name=f"spinyard/opaque/{source.name}.proto",
        package=_PACKAGE,
        syntax="proto3",
        dependency=[source.file.name, *(other.name for other in source.file.dependencies)],
    )
    twin = file.message_type.add()
    source.CopyToProto(twin)
    for field in twin.field:
        if field.number in large:
            field.type = field.TYPE_BYTES
            field.ClearField("type_name")
            if field.label != field.LABEL_REPEATED:
                # Keeps an empty message apart from an absent one.
                field.proto3_optional, field.oneof_index = True, len(twin.oneof_decl)
                twin.oneof_decl.add(name=f"_{field.name}")
        elif field.type_name.startswith(f".{source.full_name}."):
            field.type_name = field.type_name.replace(source.file.package, _PACKAGE, 1)
    added = descriptor_pool.Default().AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(added.message_types_by_name[source.name])


def parse(kind: type[M], content: bytes, place: str = "") -> M:
    """Read a message that a caller sent."""
    try:
        return kind.FromString(content)
    except DecodeError:
        raise InputError(f"this is not a valid {kind.DESCRIPTOR.name} message", place) from None
