"""`pcsx/`: a running emulator's memory, cheat codes and debugger."""

import re
from functools import partial

from retrofs.context import Context
from retrofs.machine.breakpoints import Breakpoints
from retrofs.machine.codes import code_files
from retrofs.machine.disassembly import Disassembly
from retrofs.machine.emulated_codes import EmulatedCodes
from retrofs.machine.finding import search_and_watches
from retrofs.machine.memory import memory_folder
from retrofs.machine.registers import Registers
from retrofs.machine.transfers import Transfers
from retrofs.nodes.control import Action, Control, one_of
from retrofs.nodes.directory import Directory, Node
from retrofs.nodes.folder import Folder
from retrofs.nodes.stream import Stream
from retrofs.nodes.text import LiveText, status_text
from retrofs_drivers.errors import BadContent, Offline
from retrofs_drivers.pcsx.client import Pcsx, check_steps
from retrofs_drivers.pcsx.registers import FILES, format_registers
from retrofs_drivers.psx import memory
from retrofs_drivers.psx.machine import EMULATED_GAMESHARK, PLAYSTATION
from retrofs_drivers.text import printable

_REGIONS = dict.fromkeys((memory.RAM, memory.KERNEL, memory.GAME), True)  # all writable


def tree(context: Context, address: str) -> Directory:
    host, port = _parse_address(address)

    def on_event(event: int | Offline) -> None:
        events.publish(event if isinstance(event, Offline) else f"break {event:08X}")

    pcsx = Pcsx(context.nursery, host, port, on_event=on_event)
    context.cleanup.push_async_callback(pcsx.aclose)
    events = Stream(pcsx.state)

    async def status() -> str:
        details = {"debugger": f"{host}:{port}"}
        try:
            return status_text((await pcsx.state()).name.lower(), details)
        except Offline as error:
            context.journal.note("pcsx/status", str(error))
            return status_text("offline", details | {"reason": str(error)})

    async def version() -> str:
        emulator, protocol = map(printable, await pcsx.versions())
        return status_text(f"PCSX {emulator}", {"protocol": protocol})

    async def pc() -> str:
        return format_registers({"pc": await pcsx.pc()})

    registers = {name: Registers(pcsx, name) for name in FILES}
    transfers = Transfers()
    codes = EmulatedCodes(context, "pcsx", pcsx, PLAYSTATION.ram, EMULATED_GAMESHARK)
    children: dict[str, Node] = {
        "status": LiveText(status),
        "version": LiveText(version),
        "mem": memory_folder(context.nursery, pcsx, transfers, _REGIONS),
        **search_and_watches(context, "pcsx", PLAYSTATION, pcsx, transfers),
        **code_files(context, "pcsx", codes, EMULATED_GAMESHARK.parse),
        "regs": Folder({"pc": LiveText(pc), **registers}, editable=True),
        "breakpoints": Breakpoints(context, pcsx),
        "disasm": Disassembly(pcsx),
        "events": events,
        "ctl": Control(partial(_command, pcsx)),
    }
    return Folder(children, editable=True)


def _command(pcsx: Pcsx, line: str) -> Action:
    if match := re.fullmatch(r"step(?:\s+([0-9]{1,12}))?", line, re.IGNORECASE):
        return partial(pcsx.step, check_steps(int(match[1] or 1)))
    actions: dict[str, Action] = {
        "pause": pcsx.pause,
        "resume": pcsx.resume,
        "reset": pcsx.reset,
        "soft-reset": partial(pcsx.reset, soft=True),
    }
    return one_of(actions, more="step [N]")(line)


def _parse_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 0 < int(port) < 65536:
        raise BadContent(f"--pcsx takes [HOST:]PORT, such as 12345, not {text}")
    return host.strip("[]") or "127.0.0.1", int(port)
