"""The statevector's innermost loops, as explicit SIMD for Numba kernels to call.

LLVM will not vectorise a butterfly over eight strided streams by itself. Its portable vector type is
used here, so this runs on any CPU. A vector holds two amplitudes, as (re, im, re, im). Positions and
counts are in amplitudes, and counts are even.

The mixer is applied as 1 - i·tan(β)·X, which is one fused multiply-add for each number. The caller
makes up for the missing cosines.

Numba's disk cache does not notice edits to this file: touch sweeps.py after one.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, 4)
_AMPLITUDE = ir.VectorType(_DOUBLE, 2)
_FUSED = ("contract",)
# Exchanges each real part with its imaginary part.
_SWAP = (1, 0, 3, 2)
# Does that, and also exchanges the two amplitudes.
_REVERSE = (3, 2, 1, 0)


class _Emitter:
    """Writes vector instructions."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    @contextmanager
    def steps(self, count: Any, step: int) -> Iterator[Any]:
        with cgutils.for_range_slice(self.builder, count.type(0), count, count.type(step)) as (offset, _):
            yield offset

    def at(self, numbers: Any, *positions: Any) -> Any:
        """The address of the amplitude at the sum of the positions."""
        address = self.builder.bitcast(numbers, _AMPLITUDE.as_pointer())
        for position in positions:
            address = self.builder.gep(
                address, [ir.IntType(64)(position) if isinstance(position, int) else position]
            )
        return address

    def load(self, address: Any, kind: Any = _VECTOR) -> Any:
        return self.builder.load(self.builder.bitcast(address, kind.as_pointer()), align=8, typ=kind)

    def store(self, vector: Any, address: Any) -> None:
        self.builder.store(vector, self.builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    def shuffle(self, vector: Any, order: tuple[int, ...], other: Any = None) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), 4), order)
        return self.builder.shuffle_vector(vector, vector if other is None else other, mask)

    def add_product(self, total: Any, first: Any, second: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(first, second, flags=_FUSED), flags=_FUSED)

    def subtract_product(self, total: Any, first: Any, second: Any) -> Any:
        return self.builder.fsub(total, self.builder.fmul(first, second, flags=_FUSED), flags=_FUSED)

    def alternating(self, number: Any) -> Any:
        """(x, -x, x, -x), which times a swapped vector is -i·x times the vector."""
        first = self.builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
        return self.builder.fmul(self.shuffle(first, (0, 0, 0, 0)), _VECTOR([1.0, -1.0, 1.0, -1.0]))

    def butterflies(self, vectors: list[Any], tangent: Any) -> list[Any]:
        """Mix each bit of the list's index. Odd-parity entries stay swapped meanwhile, to save shuffles."""

        def swap_odd(entries: list[Any]) -> list[Any]:
            return [self.shuffle(one, _SWAP) if k.bit_count() % 2 else one for k, one in enumerate(entries)]

        vectors = swap_odd(vectors)
        for bit in _bits(len(vectors)):
            vectors = [
                (self.subtract_product if k.bit_count() % 2 else self.add_product)(
                    one, tangent, vectors[k ^ bit]
                )
                for k, one in enumerate(vectors)
            ]
        return swap_odd(vectors)

    def accumulate(self, total: Any, pairs: list[tuple[Any, Any]]) -> None:
        (first, second), *others = pairs
        partial = self.builder.fmul(first, second, flags=_FUSED)
        for first, second in others:
            partial = self.add_product(partial, first, second)
        self.builder.store(self.builder.fadd(self.builder.load(total), partial), total)

    def imaginary_part(self, total: Any) -> Any:
        """Im Σ conj(a)·b, from the lane-wise sum of a times swapped b."""
        vector = self.builder.load(total)
        lanes = [self.builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(4)]
        return self.builder.fsub(self.builder.fadd(lanes[0], lanes[2]), self.builder.fadd(lanes[1], lanes[3]))


def _bits(size: int) -> list[int]:
    return [1 << place for place in range(size.bit_length() - 1)]


def _generated(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> tuple[Any, Any]:
    """An intrinsic's signature and code. `emit` gets an emitter, then the arguments, arrays as pointers."""
    kinds = [types.int64 if isinstance(kind, types.Integer) else kind for kind in arguments]

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        plain = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(kinds, values, strict=True)
        ]
        return emit(_Emitter(builder), *plain) or context.get_dummy_value()

    return result(*kinds), generate


def _streams(out: _Emitter, numbers: Any, start: Any, offset: Any, stride: Any, count: int) -> list[Any]:
    return [out.at(numbers, start, offset, out.builder.mul(stride, stride.type(k))) for k in range(count)]


def _mixer(streams: int, lowest: bool = False) -> Any:
    """Mixes the bits that pick one of some streams `stride` apart; with `lowest`, also bit 0 of each."""

    def emit(out: _Emitter, state: Any, start: Any, stride: Any, count: Any, tangent: Any) -> None:
        tangent = out.alternating(tangent)
        with out.steps(count, 2 * streams if lowest else 2) as offset:
            addresses = _streams(out, state, start, offset, stride.type(2) if lowest else stride, streams)
            vectors = [out.load(address) for address in addresses]
            if lowest:
                vectors = [out.add_product(one, tangent, out.shuffle(one, _REVERSE)) for one in vectors]
            for vector, address in zip(out.butterflies(vectors, tangent), addresses, strict=True):
                out.store(vector, address)

    @intrinsic
    def mix(_typing: Any, state: Any, start: Any, stride: Any, count: Any, tangent: Any) -> Any:
        return _generated(types.void, (state, start, stride, count, tangent), emit)

    return mix


def _overlapper(streams: int, lowest: bool = False) -> Any:
    """Im ⟨costate|ΣX|state⟩ over the bits and amplitudes that the matching mixer covers."""

    def emit(out: _Emitter, state: Any, costate: Any, start: Any, stride: Any, count: Any) -> Any:
        total = cgutils.alloca_once_value(out.builder, _VECTOR(None))
        stride = stride.type(2) if lowest else stride
        with out.steps(count, 2 * streams if lowest else 2) as offset:
            vectors = [out.load(address) for address in _streams(out, state, start, offset, stride, streams)]
            swapped = [out.shuffle(vector, _SWAP) for vector in vectors]
            pairs = []
            for k, address in enumerate(_streams(out, costate, start, offset, stride, streams)):
                flipped, *others = [swapped[k ^ bit] for bit in _bits(streams)]
                for other in others + ([out.shuffle(vectors[k], _REVERSE)] if lowest else []):
                    flipped = out.builder.fadd(flipped, other)
                pairs.append((out.load(address), flipped))
            out.accumulate(total, pairs)
        return out.imaginary_part(total)

    @intrinsic
    def overlap(_typing: Any, state: Any, costate: Any, start: Any, stride: Any, count: Any) -> Any:
        return _generated(types.float64, (state, costate, start, stride, count), emit)

    return overlap


mix_1, mix_2, mix_3, mix_lowest_4 = _mixer(2), _mixer(4), _mixer(8), _mixer(8, lowest=True)
overlap_1, overlap_2, overlap_3 = _overlapper(2), _overlapper(4), _overlapper(8)
overlap_lowest_4 = _overlapper(8, lowest=True)


def _mirrored(out: _Emitter, numbers: Any, start: Any, end: Any, offset: Any) -> tuple[Any, Any]:
    return out.at(numbers, start, offset), out.at(numbers, end, out.builder.neg(offset), -2)


@intrinsic
def mix_mirror(_typing: Any, state: Any, start: Any, end: Any, count: Any, tangent: Any) -> Any:
    """Mix the amplitudes upwards from `start` with those downwards from just before `end`."""

    def emit(out: _Emitter, state: Any, start: Any, end: Any, count: Any, tangent: Any) -> None:
        tangent = out.alternating(tangent)
        with out.steps(count, 2) as offset:
            addresses = _mirrored(out, state, start, end, offset)
            vectors = [out.load(address) for address in addresses]
            for vector, other, address in zip(vectors, vectors[::-1], addresses, strict=True):
                out.store(out.add_product(vector, tangent, out.shuffle(other, _REVERSE)), address)

    return _generated(types.void, (state, start, end, count, tangent), emit)


@intrinsic
def overlap_mirror(_typing: Any, state: Any, costate: Any, start: Any, end: Any, count: Any) -> Any:
    def emit(out: _Emitter, state: Any, costate: Any, start: Any, end: Any, count: Any) -> Any:
        total = cgutils.alloca_once_value(out.builder, _VECTOR(None))
        with out.steps(count, 2) as offset:
            kets = [out.shuffle(out.load(one), _REVERSE) for one in _mirrored(out, state, start, end, offset)]
            bras = [out.load(one) for one in _mirrored(out, costate, start, end, offset)]
            out.accumulate(total, list(zip(bras, kets[::-1], strict=True)))
        return out.imaginary_part(total)

    return _generated(types.float64, (state, costate, start, end, count), emit)


@intrinsic
def multiply_by_table(
    _typing: Any, state: Any, start: Any, levels: Any, first: Any, count: Any, table: Any
) -> Any:
    """Multiply amplitude start + k by the complex number table[levels.flat[first + k]]."""

    def emit(out: _Emitter, state: Any, start: Any, levels: Any, first: Any, count: Any, table: Any) -> None:
        builder = out.builder
        with out.steps(count, 2) as offset:
            places = [
                builder.gep(levels, [builder.add(builder.add(first, offset), first.type(k))]) for k in (0, 1)
            ]
            low, high = (
                out.load(out.at(table, builder.zext(builder.load(place), first.type)), _AMPLITUDE)
                for place in places
            )
            factors, address = out.shuffle(low, (0, 1, 2, 3), high), out.at(state, start, offset)
            vector = out.load(address)
            straight = builder.fmul(vector, out.shuffle(factors, (0, 0, 2, 2)), flags=_FUSED)
            crossed = builder.fmul(out.shuffle(vector, _SWAP), out.shuffle(factors, (1, 1, 3, 3)))
            real = builder.fsub(straight, crossed, flags=_FUSED)
            out.store(out.shuffle(real, (0, 5, 2, 7), builder.fadd(straight, crossed, flags=_FUSED)), address)

    return _generated(types.void, (state, start, levels, first, count, table), emit)
