"""`retrofs check --doctor`, which only reads."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from retrofs.selftest.findings import FAIL, OK, Finding, step, timed
from retrofs.selftest.parport import on_port
from retrofs_drivers.doctor.copier import GameDoctor
from retrofs_drivers.doctor.simulator import SimulatedDoctor
from retrofs_drivers.parport import S3, S7, Port


def run(device: str, root: Path) -> Iterator[Finding]:
    return on_port(device, root, SimulatedDoctor, _test)


def _test(port: Port) -> Iterator[Finding]:
    copier, status = GameDoctor(port), port.read_status()
    if status & (S7 | S3) != S7 | S3:
        remedy = "check the cable, and hold R while resetting the SNES for link mode"
        yield Finding(FAIL, f"the copier is not ready: the status lines read {status:02X}", remedy)
        return
    yield Finding(OK, f"the copier is ready: the status lines read {status:02X}")
    yield step("fetching SRAM (an SF3 cannot)", partial(timed, copier.receive_sram))
