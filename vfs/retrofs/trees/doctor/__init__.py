"""`doctor/`: a Game Doctor on the parallel port."""

import time
from collections.abc import Callable, Mapping, Sequence

from retrofs.card.names import is_scratch
from retrofs.context import Context
from retrofs.nodes.base import Stat
from retrofs.nodes.directory import Directory, Node, no_such
from retrofs.nodes.document import Document, Generated
from retrofs.nodes.folder import Computed, Folder
from retrofs.nodes.queue import WorkQueue
from retrofs.nodes.text import LiveText, status_text
from retrofs.state.trash import Pool
from retrofs_drivers.doctor.copier import GameDoctor
from retrofs_drivers.doctor.uploads import Upload, rom_uploads, save_upload
from retrofs_drivers.errors import BadContent, Corrupt, Interrupted
from retrofs_drivers.parport import Port
from retrofs_drivers.snes import names
from retrofs_drivers.snes.diagnosis import warnings
from retrofs_drivers.snes.extents import Literal
from retrofs_drivers.snes.rom import Rom
from retrofs_drivers.snes.sources import MAX_SOURCE, NotARom, load_rom
from retrofs_drivers.snes.sram import SAVER_SIZE, SRAM_SIZE


def tree(context: Context, device: str) -> Directory:
    if device == "sim":
        copier, children = _simulated()
    else:
        copier, children = GameDoctor(context.cleanup.enter_context(Port.open(device))), {}
    queue = WorkQueue()
    send = _Send(context, copier, queue)

    async def status() -> str:
        if activity := copier.activity:
            return status_text(activity[0], activity[1].describe())
        return status_text("idle", {"waiting": send.waiting} if send.waiting else {})

    received = {
        "sram.b00": _Received(queue, copier.receive_sram, SRAM_SIZE),
        "saver.s00": _Received(queue, copier.receive_saver, SAVER_SIZE),
    }
    children |= {"status": LiveText(status), "send": send, "receive": Folder(received)}
    return Folder(children)


class _Send(Directory):
    """Always empty: what is copied here goes to the copier."""

    scratch_limit = MAX_SOURCE
    slow = True

    def __init__(self, context: Context, copier: GameDoctor, queue: WorkQueue) -> None:
        self._context, self._copier, self.queue = context, copier, queue
        self._game: str | None = None  # the stem of the last ROM sent
        self._parts: dict[str, Literal] = {}  # of a set that is still arriving
        self.waiting = ""

    async def entries(self) -> Mapping[str, bool]:
        return {}

    async def lookup(self, name: str) -> Node:
        raise no_such(name)

    def is_scratch(self, name: str) -> bool:
        return is_scratch(name)

    async def document(self, name: str) -> Document:
        return _Sent(self, name)

    def send(self, name: str, data: bytes) -> None:
        if upload := save_upload(name, data, self._game):
            self._copier.send([upload])
            return
        try:
            rom = self._whole_rom(name, Literal(data))
            uploads = rom_uploads(rom) if rom else []
        except NotARom as error:
            raise BadContent(f"{error}; SRAM is named .srm or .B00, and a saver .S00") from None
        except Corrupt as error:
            raise BadContent(str(error)) from None
        if rom:
            for sentence in warnings(rom):
                self._context.journal.note(f"doctor/send/{name}", f"warning: {sentence}")
            self._copier.send(uploads)
            self._game = rom.doctor_name

    def _whole_rom(self, name: str, file: Literal) -> Rom | None:
        """`cp` brings a set one part at a time, so the last part is the one that sends it."""
        kin = names.kin(name)
        if not self._parts.keys() <= {name, *kin}:
            self._parts, self.waiting = {}, ""
        parts = self._parts | {name: file}
        first = min(parts, key=lambda part: (len(part), part.upper()))
        try:
            rom = load_rom(first, parts[first], parts.get)
        except NotARom:
            rom = load_rom(name, file)
        if not (kin and rom.incomplete):
            self._parts, self.waiting = {}, ""
            return rom
        self._parts, self.waiting = parts, rom.incomplete
        self._context.journal.note(f"doctor/send/{name}", f"not sent yet: {rom.incomplete}")
        return None


class _Sent(Document):
    writable = True
    limit = MAX_SOURCE

    def __init__(self, folder: _Send, name: str) -> None:
        self._folder, self._name = folder, name

    async def load(self) -> bytes:
        raise no_such(self._name)

    async def store(self, data: bytes) -> None:
        await self._folder.queue.run(self._folder.send, self._name, data)

    def pool_for_original(self, data: bytes) -> Pool:
        """The copier forgets everything when it is switched off."""
        return "originals" if save_upload(self._name, data) else "roms"


class _Received(Document):
    """It is fetched by `open`, so that a failure comes before `cp` empties an older backup."""

    def __init__(self, queue: WorkQueue, fetch: Callable[[], bytes], size: int) -> None:
        self._queue, self._fetch, self._size = queue, fetch, size

    async def stat(self) -> Stat:
        return Stat(self._size, time.time_ns(), copy_is_writable=True)

    async def load(self) -> bytes:
        return await self._queue.run(self._fetch)


def _simulated() -> tuple[GameDoctor, dict[str, Node]]:
    from retrofs_drivers.doctor.simulator import SimulatedDoctor

    simulator = SimulatedDoctor()

    class Attended(GameDoctor):
        def send(self, files: Sequence[Upload]) -> None:
            try:
                super().send(files)
            except Interrupted:
                simulator.reset()  # as the log asks the owner of a real one to do
                raise

    async def files() -> dict[str, Node]:
        shown = simulator.files | {"settings.bin": simulator.settings}
        return {name: Generated.of(content) for name, content in shown.items()}

    return Attended(Port.wired_to(simulator)), {"simulator": Computed(files)}
