"""Running a test against an emulator's driver, with no mount in between."""

import functools

import trio


def with_trio(test):
    """Lets a test be `async`."""

    @functools.wraps(test)
    def run(**fixtures):
        trio.run(functools.partial(test, **fixtures))

    return run


async def until(condition, seconds=15):
    with trio.fail_after(seconds):
        while not condition():  # noqa: ASYNC110 (another thread or process makes it true)
            await trio.sleep(0.005)
