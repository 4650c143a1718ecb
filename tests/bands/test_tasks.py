"""Ending tasks that do not end at once."""

import asyncio
import contextlib

from gatewayd.bands import adapter
from gatewayd.bands.tasks import cancel
from tests.bands.support import in_virtual_time


async def started(work):
    task = asyncio.create_task(work)
    await asyncio.sleep(0)
    return task


@in_virtual_time
async def test_a_task_that_misses_its_cancellation_is_ended_all_the_same():
    async def misses_one():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(3600)
        await asyncio.sleep(3600)

    task = await started(misses_one())
    await cancel([task])
    assert task.cancelled()


@in_virtual_time
async def test_the_slowest_clean_up_is_not_cut_short():
    stopped = asyncio.Event()

    async def scans():
        try:
            await asyncio.sleep(3600)
        finally:
            await asyncio.sleep(2 * adapter.DEADLINE_S)  # a scan must finish starting, and then stop
            stopped.set()

    await cancel([await started(scans())])
    assert stopped.is_set()
