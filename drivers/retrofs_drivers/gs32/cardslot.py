"""The five memory card commands, each with the directory refresh that it needs.

The cartridge works from the directory as it last listed it, and corrupts the card if that is
stale. So a listing goes right before every other command, and after every change.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from construct import Bytes, Int32ub, Struct

from retrofs_drivers.errors import Corrupt, NoCard, Offline
from retrofs_drivers.gs32.console import TRIES, Console, Declined, agreed
from retrofs_drivers.gs32.link import PROMPT, Command, Garbled
from retrofs_drivers.memcard.layout import BLOCK, NAME_SIZE, SLOTS, pad_name, until_nul
from retrofs_drivers.memcard.save import SAVE_SIZES, Entry, Save, ref_among
from retrofs_drivers.parport import Stalled
from retrofs_drivers.text import quote

T = TypeVar("T")

# The spec has 00, 16 bits little-endian, 00. Up to 7 blocks, those are the same four bytes.
_LISTED = Struct("name" / Bytes(NAME_SIZE), "size" / Int32ub)
_CARD_PRESENT, _NO_CARD = 0x00, 0xFF


class CardSlot:
    """Commands take the directory that the caller has seen, and raise NoCard if it has changed."""

    def __init__(self, console: Console, number: int) -> None:
        self.number = number
        self._console, self._link = console, console.link
        self._wire_number = bytes([number - 1])

    def entries(self) -> list[Entry]:
        """The cartridge does not tell slots, so `Entry.slot` is the place in its list."""
        entries = agreed(lambda: self._console.at_menu(self._list), "the card's directory")
        if entries is None:
            raise NoCard(
                f"no memory card is seen in slot {self.number} "
                "(after Reset none is, until the console is switched off and on)"
            )
        return entries

    def read(self, seen: list[Entry], entry: Entry) -> bytes:
        """One copy, with no checksum."""

        def command() -> bytes:
            arguments = self._naming(entry.name) + Int32ub.build(entry.size)
            self._link.begin(Command.READ_SAVE, len(arguments) + entry.size)
            self._link.swap(arguments)
            first = self._link.receive(1, self._link.card_wait(entry.size // BLOCK))
            return first + self._link.stream(bytes(entry.size - 1))

        return self._after_refresh(seen, command)

    def write(self, seen: list[Entry], save: Save) -> list[Entry]:
        arguments = self._naming(save.name) + Int32ub.build(len(save.data))
        return self._change(seen, Command.WRITE_SAVE, arguments, save.data)

    def delete(self, seen: list[Entry], name: bytes) -> list[Entry]:
        return self._change(seen, Command.DELETE_SAVE, self._naming(name))

    def format(self, seen: list[Entry]) -> list[Entry]:
        return self._change(seen, Command.FORMAT_CARD, self._wire_number)

    def _naming(self, name: bytes) -> bytes:
        return pad_name(name) + self._wire_number

    def _change(
        self, seen: list[Entry], command: Command, arguments: bytes, data: bytes = b""
    ) -> list[Entry]:
        blocks = len(data) // BLOCK
        self._after_refresh(seen, lambda: self._link.change_card(command, arguments, data, blocks))
        return self.entries()

    def _after_refresh(self, seen: list[Entry], command: Callable[[], T]) -> T:
        def refresh() -> bool:
            return self._list() == seen

        for _ in range(TRIES):
            with suppress(Declined):
                return self._console.at_menu(command, only_if=refresh)
            if self.entries() != seen:
                raise NoCard(f"the card in slot {self.number} was swapped meanwhile")
        raise Corrupt("the card's directory keeps coming out different: the link is too noisy")

    def _list(self) -> list[Entry] | None:
        link, wait = self._link, self._link.card_wait()
        link.begin(Command.LIST_CARD, 4 + SLOTS * (1 + _LISTED.sizeof()))
        try:
            link.swap(self._wire_number)
        except Stalled:
            raise Offline(
                "the GameShark stopped answering at a card command; those need firmware 3.2"
            ) from None
        (answer,) = link.receive(1, wait)
        if answer == _NO_CARD:
            with suppress(Stalled):  # nobody knows whether the command goes on after this
                for _ in range(4):
                    if link.receive(1, link.timeouts.nibble / 4)[0] == PROMPT:
                        break
            return None
        if answer != _CARD_PRESENT:
            raise Garbled(f"the card answered {answer:02X}")
        link.swap(b"\1", wait)
        entries: list[Entry] = []
        while more := link.receive(1, wait)[0]:
            if more != 1 or len(entries) == SLOTS:
                raise Garbled("the card's directory made no sense")
            entries.append(_entry(link.receive(_LISTED.sizeof()), entries))
        return entries


def _entry(listed: bytes, earlier: list[Entry]) -> Entry:
    fields, place = _LISTED.parse(listed), len(earlier)
    ref = ref_among(earlier, until_nul(fields.name), place)
    if fields.size not in SAVE_SIZES:
        return Entry(ref, place, 0, f"the cartridge gives its size as {fields.size} bytes")
    if ref.twin is not None:
        return Entry(ref, place, fields.size, f"only the first {quote(ref.name)} can be reached")
    return Entry(ref, place, fields.size)
