"""What a result is judged by: the course of its rounds, and its baselines."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from spinyard.problem.numbers import Number, format_number, parse_computed
from spinyard.v1 import result_pb2

Trace = tuple[Number | None, ...]


@dataclass(frozen=True)
class Rounds:
    """The fields of the `Rounds` message. `trace` is None until there is a feasible answer."""

    count: int
    start_objective: Number
    start_feasible: bool
    largest_bits: int
    trace: Trace
    most_qpu_seconds: float
    classical_seconds: float

    def to_message(self) -> result_pb2.Rounds:
        texts: dict[str, Any] = {"start_objective": _text(self.start_objective), "trace": _texts(self.trace)}
        return result_pb2.Rounds(**vars(self) | texts)

    @staticmethod
    def from_message(message: result_pb2.Rounds) -> Rounds:
        fields = {field.name: getattr(message, field.name) for field in message.DESCRIPTOR.fields}
        numbers: dict[str, Any] = {
            "start_objective": _number(message.start_objective),
            "trace": _numbers(message.trace),
        }
        return Rounds(**fields | numbers)


@dataclass(frozen=True)
class Baseline:
    """The fields of the `Baseline` message. `objective` is None without a feasible answer."""

    objective: Number | None
    feasible_share: float
    best_probability: float
    sample_count: int
    method: str
    seconds: float
    trace: Trace = ()

    def to_message(self) -> result_pb2.Baseline:
        texts: dict[str, Any] = {"objective": _text(self.objective), "trace": _texts(self.trace)}
        return result_pb2.Baseline(**vars(self) | texts)

    @staticmethod
    def from_message(message: result_pb2.Baseline) -> Baseline:
        fields = {field.name: getattr(message, field.name) for field in message.DESCRIPTOR.fields}
        numbers: dict[str, Any] = {"objective": _number(message.objective), "trace": _numbers(message.trace)}
        return Baseline(**fields | numbers)

    @property
    def told(self) -> str:
        found = "no feasible answer" if self.objective is None else format_number(self.objective)
        return f"{found} ({self.method})"


@dataclass(frozen=True)
class Baselines:
    """The fields of the `Baselines` message."""

    guessing: Baseline
    classical: Baseline | None
    best_probability: float
    beats_guessing: bool

    @property
    def verdict(self) -> str:
        return "ahead of" if self.beats_guessing else "no better than"

    def to_message(self) -> result_pb2.Baselines:
        classical = self.classical.to_message() if self.classical else None
        parts: dict[str, Any] = {"guessing": self.guessing.to_message(), "classical": classical}
        return result_pb2.Baselines(**vars(self) | parts)

    @staticmethod
    def from_message(message: result_pb2.Baselines) -> Baselines:
        classical = Baseline.from_message(message.classical) if message.HasField("classical") else None
        guessing = Baseline.from_message(message.guessing)
        return Baselines(guessing, classical, message.best_probability, message.beats_guessing)


def _text(number: Number | None) -> str:
    return "" if number is None else format_number(number)


def _number(text: str) -> Number | None:
    return parse_computed(text) if text else None


def _texts(trace: Trace) -> list[str]:
    return list(map(_text, trace))


def _numbers(texts: Iterable[str]) -> Trace:
    return tuple(map(_number, texts))
