"""`python -m tests.fuzz.run SECONDS [TARGET...]`. What fails is saved under `build/fuzz/`."""

import io
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

import atheris

_OURS = ["retrofs", "retrofs_drivers"]

with redirect_stderr(io.StringIO()), atheris.instrument_imports(_OURS):  # it names each module
    from tests.fuzz.targets import TARGETS


def fuzz(name, seconds, corpus):
    run, seeds = TARGETS[name]
    for number, seed in enumerate(seeds):
        Path(corpus, str(number)).write_bytes(seed)
    Path("build/fuzz").mkdir(parents=True, exist_ok=True)
    limits = [f"-max_total_time={seconds}", "-timeout=20", "-rss_limit_mb=1024", "-max_len=4096"]
    options = [
        "-seed=1",
        "-verbosity=0",
        "-print_final_stats=1",
        f"-artifact_prefix=build/fuzz/{name}-",
    ]
    atheris.Setup([name, corpus, *limits, *options], atheris.instrument_func(run))
    atheris.Fuzz()


def main(seconds, *names):
    failed = []
    for name in names or TARGETS:
        with tempfile.TemporaryDirectory() as corpus:  # libFuzzer ends its process
            command = [sys.executable, "-m", __spec__.name, "--one", name, seconds, corpus]
            result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        runs = [line.split()[-1] for line in result.stderr.splitlines() if "executed_units" in line]
        print(
            f"{name}: {'FAILED' if result.returncode else 'ok'} after {''.join(runs)} inputs",
            flush=True,
        )
        if result.returncode:
            failed.append(name)
            print(result.stdout[-3000:], result.stderr[-600:])
    return f"failed: {' '.join(failed)}" if failed else 0


sys.exit(fuzz(*sys.argv[2:]) if sys.argv[1] == "--one" else main(*sys.argv[1:]))
