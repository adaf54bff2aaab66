"""The protobuf Problem, as binary, text or JSON."""

import json
import re

from google.protobuf import json_format, text_format
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from spinyard.errors import InputError, LimitError, require_known_version
from spinyard.formats.options import ReadOptions
from spinyard.problem.messages.problems import problem_from_message
from spinyard.problem.model import FORMAT_VERSION, Problem
from spinyard.v1 import problem_pb2

_SHOWN_CHARACTERS = 300
_VERSION = re.compile(r'^[ \t{]*+"?format_?version"?\s*+:\s*+"?(\d{1,9})', re.MULTILINE | re.IGNORECASE)


def parse_binary(data: bytes) -> Problem:
    try:
        message = problem_pb2.Problem.FromString(data)
    except DecodeError:
        raise InputError("expected a protobuf Problem; the data is cut short, or something else") from None
    require_known_version("problem", message.format_version, FORMAT_VERSION)
    if len(UnknownFieldSet(message)):
        raise InputError("expected a protobuf Problem, got a message with other fields")
    return problem_from_message(message)


def parse(text: str, options: ReadOptions) -> Problem:
    # A newer version explains unknown fields better than the parsers' own errors do.
    if version := _VERSION.search(text):
        require_known_version("problem", int(version[1]), FORMAT_VERSION)
    message = problem_pb2.Problem()
    try:
        if text.lstrip().startswith("{"):
            json_format.Parse(text, message)
        else:
            text_format.Parse(text, message)
    except text_format.ParseError as error:
        place = f"line {error.GetLine()}" if error.GetLine() else ""
        raise InputError(_cause(re.sub(r"^\d+:\d+ : ", "", str(error))), place) from None
    except json_format.ParseError as error:
        if isinstance(syntax := error.__cause__, json.JSONDecodeError):
            raise InputError(_cause(syntax.msg), f"line {syntax.lineno}, column {syntax.colno}") from None
        if isinstance(error.__cause__, RecursionError):
            raise LimitError("the JSON nests deeper than any protobuf Problem does") from None
        raise InputError(_cause(str(error))) from None
    return problem_from_message(message)


def _cause(report: str) -> str:
    shown = " ".join(report[:_SHOWN_CHARACTERS].split())
    return "expected a protobuf Problem: " + "".join(one if one.isprintable() else "?" for one in shown)
