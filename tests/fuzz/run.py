"""`python -m tests.fuzz.run SECONDS [TARGET...]`. What fails is saved under `build/fuzz/`.

With 0 seconds each target gets a few hundred inputs, which shows that it still works.
"""

import io
import multiprocessing
import os
import re
import sys
import tempfile
from contextlib import redirect_stderr
from multiprocessing.connection import wait
from pathlib import Path

import atheris

_OURS = ["retrofs", "retrofs_drivers"]

with redirect_stderr(io.StringIO()), atheris.instrument_imports(_OURS):  # it names each module
    from tests.fuzz.targets import TARGETS


def fuzz(name, seconds, folder):
    """libFuzzer ends its process, so each target has one. Forking saves instrumenting again."""
    run, seeds = TARGETS[name]
    (corpus := folder / name).mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    output = os.open(folder / f"{name}.log", os.O_WRONLY | os.O_CREAT)
    os.dup2(output, 1)
    os.dup2(output, 2)
    Path("build/fuzz").mkdir(parents=True, exist_ok=True)
    length = f"-max_total_time={seconds}" if int(seconds) else "-runs=300"
    limits = [length, "-timeout=20", "-rss_limit_mb=1024", "-max_len=4096"]
    options = ["-seed=1", "-verbosity=0", "-print_final_stats=1"]
    options.append(f"-artifact_prefix=build/fuzz/{name}-")
    atheris.Setup([name, str(corpus), *limits, *options], atheris.instrument_func(run))
    atheris.Fuzz()


def finished(names, seconds, folder):
    """The process of each target as it ends. One runs on each core."""
    waiting, running = list(names), {}
    while waiting or running:
        while waiting and len(running) < len(os.sched_getaffinity(0)):
            name, context = waiting.pop(0), multiprocessing.get_context("fork")
            process = context.Process(target=fuzz, args=(name, seconds, folder), name=name)
            process.start()
            running[process.sentinel] = process
        for sentinel in wait(list(running)):
            running[sentinel].join()
            yield running.pop(sentinel)


def main(seconds, *names):
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        for process in finished(names or TARGETS, seconds, Path(folder)):
            output = Path(folder, f"{process.name}.log").read_text(errors="replace")
            runs = "".join(re.findall(r"executed_units: *(\d+)", output))
            result = "FAILED" if process.exitcode else "ok"
            print(f"{process.name}: {result} after {runs} inputs", flush=True)
            if process.exitcode:
                failed.append(process.name)
                print(output[-4000:], flush=True)
    return f"failed: {' '.join(failed)}" if failed else 0


sys.exit(main(*sys.argv[1:]))
