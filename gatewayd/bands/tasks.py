"""Ending tasks, and waiting for what they change."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from typing import Any

# Longer than any clean-up, which a second cancellation would cut short.
_CANCEL_AGAIN_S = 60.0


async def cancel(tasks: Sequence[asyncio.Task[Any]]) -> None:
    """Cancel them and wait until they have cleaned up. Whatever they raised no longer matters.

    A task that goes on is cancelled again. In Python 3.11, `asyncio.wait_for` loses a cancellation that comes together
    with its result, and a plugin's driver or its library may use it.
    """
    loop = asyncio.get_running_loop()
    again: asyncio.TimerHandle

    def cancel_all() -> None:
        nonlocal again
        for task in tasks:
            task.cancel()
        again = loop.call_later(_CANCEL_AGAIN_S, cancel_all)

    cancel_all()
    try:
        await asyncio.gather(*tasks, return_exceptions=True)
    finally:
        again.cancel()


async def wait_until(changed: asyncio.Event, condition: Callable[[], object], seconds: float | None = None) -> bool:
    """Looks again whenever `changed` is set. Returns whether the condition holds."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not condition():
                changed.clear()
                await changed.wait()
    return bool(condition())
