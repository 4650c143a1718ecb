"""A wearer's state as compressed JSON parts."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

from gatewayd.engine.saved_state import DAMAGED, as_json


def freeze(snapshot: Mapping[str, Any]) -> dict[str, bytes]:
    """A copy that the monitor can no longer change."""
    return {name: as_json(part).encode() for name, part in snapshot.items()}


def compressed(frozen: Mapping[str, bytes]) -> dict[str, bytes]:
    return {name: zlib.compress(text) for name, text in frozen.items()}


def is_packed(data: bytes) -> bool:
    try:
        zlib.decompress(data)
    except (zlib.error, TypeError):
        return False
    return True


def thaw(parts: Mapping[str, bytes]) -> dict[str, Any]:
    """A damaged part comes with its bytes, so that the monitor can name it and keep it aside."""
    thawed = {}
    for name, data in parts.items():
        try:
            thawed[name] = json.loads(zlib.decompress(data))
        except (zlib.error, ValueError, TypeError):
            raw = data if isinstance(data, bytes) else str(data).encode()
            thawed[name] = {DAMAGED: base64.b64encode(raw).decode()}
    return thawed
