"""Reads the present week before anyone asks for it, so that its first drawing is as quick as a later one.

This only fills the store's read cache. A drawing checks all that it takes from there, so it never shows anything old.
"""

import asyncio
import logging
from functools import partial

from gatewayd.memory import give_back_freed
from gatewayd.service import Gateway
from gatewayd.store.read_cache import MOST_WEARERS
from gatewayd.web.digest import read_digest
from gatewayd.web.period import HOUR_S, Period
from gatewayd.web.status_reader import StatusReader

log = logging.getLogger(__name__)

_FIRST_AFTER_S = 5.0  # the bands connect first


async def keep_reading_ahead(gateway: Gateway, reader: StatusReader, reading: asyncio.Lock) -> None:
    await asyncio.sleep(_FIRST_AFTER_S)
    while True:
        await read_ahead(gateway, reader, reading)
        await asyncio.sleep(HOUR_S)


async def read_ahead(gateway: Gateway, reader: StatusReader, reading: asyncio.Lock) -> None:
    """For as many wearers as the cache has room for. `reading` is held by whoever reads the store for the page."""
    for wearer in reader.wearers(await reader.status())[:MOST_WEARERS]:
        try:
            week = Period.around("week", None, wearer.now, wearer.zone)
            async with reading:
                await gateway.query(partial(read_digest, wearer=wearer.id, period=week, now=wearer.now))
        except Exception:  # a drawing meets the same fault, and tells of it
            log.debug("A week could not be read ahead.", exc_info=True)
    give_back_freed()
