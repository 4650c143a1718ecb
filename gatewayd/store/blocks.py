"""The archive's compact, self-checking records: blocks of samples, events, and checkpoints of the monitor's state.

Each kind of record has a mark of its own, and a reader passes over those that it does not know.
Acceleration is kept to 1 mg and times to 0.1 ms. Other values are kept exactly if whole, and else as 32-bit floats.
"""

import struct
import zlib
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from gatewayd.engine.events import Event
from gatewayd.signals.samples import Floats, Samples, Stream

_SAMPLES = b"GWB1"
_EVENTS = b"GWE1"
_CHECKPOINT = b"GWC1"
_THINNED = b"GWT1"
_FRAME = struct.Struct("<4sII")  # mark, length, CRC-32
_TICKS_PER_S = 10_000
_SHORT_BYTES = 64
_SIZE = struct.Struct("<Q")
THINNED_MARK_BYTES = _FRAME.size + _SIZE.size
_encode = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item(), order="deterministic").encode


class Checkpoint(msgspec.Struct):
    time: float
    parts: dict[str, bytes]  # from `parts.freeze`


class _Record(msgspec.Struct, array_like=True):
    band: str
    stream: Stream
    hz: float
    first_tick: int
    shape: tuple[int, ...]
    steps_per_unit: int  # 0 for floats
    ticks: bytes
    values: bytes


_decode_record = msgspec.msgpack.Decoder(_Record).decode


def pack(band: str, block: Samples) -> bytes:
    """The block must not be empty, nor span more than a day."""
    ticks = np.rint(block.t * _TICKS_PER_S).astype(np.int64)
    rounded = block.stream is Stream.ACC
    per_unit = 1000 if rounded else 10 if block.stream is Stream.COUNTS else 1
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.rint(block.values * per_unit)
        if (np.abs(steps) < 2**30).all() and (rounded or (steps / per_unit == block.values).all()):
            words = steps.astype(np.int32)
        else:
            per_unit = 0
            words = block.values.astype(np.float32).view(np.int32)
    offsets = (ticks - ticks[0]).astype(np.int32)
    record = _Record(
        band, block.stream, float(block.hz), int(ticks[0]), words.shape, per_unit, _squeeze(offsets), _squeeze(words.T)
    )
    return _framed(_SAMPLES, msgspec.msgpack.encode(record))


def unpack(data: bytes, streams: Collection[Stream] | None = None) -> Iterator[tuple[str, Samples]]:
    """Each block with its band's name."""
    for body in _bodies(_SAMPLES, data):
        record = _decode_record(body)
        if streams is None or record.stream in streams:
            yield record.band, _samples(record)


def unpack_rare(data: bytes, stream: Stream) -> Iterator[tuple[str, Samples]]:
    """As `unpack`, for a stream that few records hold. It searches for the name, and checks no other record."""
    name = msgspec.msgpack.encode(stream)
    at = 0
    while (found := data.find(name, at)) >= 0:
        # The mark may also stand in the band's name.
        first = found
        body = None
        while not body and (first := data.rfind(_SAMPLES, at, first)) >= 0:
            body = _body_at(data, first)
        at = found + 1
        if body:
            at = max(at, first + _FRAME.size + len(body))
            if (record := _decode_record(body)).stream is stream:
                yield record.band, _samples(record)


def _samples(record: _Record) -> Samples:
    packed = (record.ticks, record.values, record.shape, record.steps_per_unit)
    if len(record.ticks) + len(record.values) <= _SHORT_BYTES:
        offsets, shared = _short_arrays(*packed)
        values = shared.copy()
    else:
        offsets, values = _arrays(*packed)
    return Samples(record.stream, (offsets + record.first_tick) / _TICKS_PER_S, values, record.hz)


def _arrays(ticks: bytes, values: bytes, shape: tuple[int, ...], per_unit: int) -> tuple[NDArray[np.int64], Floats]:
    words = np.ascontiguousarray(_expand(values).reshape(shape[::-1]).T)
    return _expand(ticks).astype(np.int64), words / per_unit if per_unit else words.view(np.float32).astype(float)


# A battery's records hold one sample each, and the same few values come again and again.
_short_arrays = lru_cache(256)(_arrays)


def pack_events(events: Sequence[Event]) -> bytes:
    return _framed(_EVENTS, zlib.compress(_encode(events)))


def unpack_events(data: bytes) -> list[Event]:
    """In the order in which they were told. A restore may have appended a record again, and it counts once."""
    records = dict.fromkeys(_bodies(_EVENTS, data))
    events = (event for body in records for event in msgspec.msgpack.decode(zlib.decompress(body), type=list[Event]))
    return sorted(events, key=lambda event: event.at)


def pack_checkpoint(checkpoint: Checkpoint) -> bytes:
    return _framed(_CHECKPOINT, zlib.compress(_encode(checkpoint)))


def unpack_checkpoint(data: bytes) -> Checkpoint | None:
    """The one that was written last."""
    bodies = list(_bodies(_CHECKPOINT, data))
    return msgspec.msgpack.decode(zlib.decompress(bodies[-1]), type=Checkpoint) if bodies else None


def marked_as_thinned(records: bytes) -> bytes:
    return _framed(_THINNED, _SIZE.pack(THINNED_MARK_BYTES + len(records))) + records


def thinned_bytes(data: bytes) -> int:
    """How long a file that begins so was when it was thinned. 0 if it never was."""
    return next((_SIZE.unpack(body)[0] for body in _bodies(_THINNED, data[:THINNED_MARK_BYTES])), 0)


def _framed(mark: bytes, body: bytes) -> bytes:
    return _FRAME.pack(mark, len(body), zlib.crc32(body)) + body


def _bodies(mark: bytes, data: bytes) -> Iterator[bytes]:
    """What a power cut tore, or the card spoilt, is passed over."""
    at = 0
    while (at := data.find(mark, at)) >= 0:
        if body := _body_at(data, at):
            at += _FRAME.size + len(body)
            yield body
        else:
            at += 1


def _body_at(data: bytes, at: int) -> bytes | None:
    if at > len(data) - _FRAME.size:
        return None
    _, length, checksum = _FRAME.unpack_from(data, at)
    body = data[at + _FRAME.size : at + _FRAME.size + length]
    return body if zlib.crc32(body) == checksum else None


def _squeeze(words: NDArray[Any]) -> bytes:
    """Differences, folded to be positive and sorted by byte, leave zlib three planes that are nearly all zero."""
    steps = np.diff(words.ravel(), prepend=np.int32(0))
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = folded.view(np.uint8).reshape(-1, 4).T
    return b"".join(packer.compress(plane.tobytes()) + packer.flush(zlib.Z_BLOCK) for plane in planes) + packer.flush()


def _expand(data: bytes) -> NDArray[np.int32]:
    folded = np.frombuffer(zlib.decompress(data), np.uint8).reshape(4, -1).T.copy().view("<u4").ravel()
    steps = (folded >> 1).astype(np.int32) ^ -(folded & 1).astype(np.int32)
    return np.cumsum(steps, dtype=np.int32)
