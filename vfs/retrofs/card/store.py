"""What a place that holds a card must offer, and how it keeps what it destroys."""

from collections.abc import Callable, Sequence
from typing import Protocol

from retrofs.card.names import host_name
from retrofs.state.trash import Trash
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.save import Entry, Ref, Save
from retrofs_drivers.memcard.singles import mcs


class CardStore(Protocol):
    """Every change sends what it destroys to the trash first."""

    label: str  # for the log and the trash
    slow: bool  # it is at the end of a cable
    identity: str  # tells it from every other card

    async def is_same(self, other: "CardStore") -> bool:
        """Whether that is this card by another path, as far as can be told."""

    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> list[Ref]:
        """Store all or none, and tell which saves were replaced by different ones."""

    async def entries(self, *, afresh: bool = False) -> Sequence[Entry]: ...
    async def read(self, entry: Entry) -> Save: ...
    async def image(self) -> Image: ...
    async def delete(self, ref: Ref, why: str) -> None: ...
    async def rename(self, ref: Ref, new: Ref) -> None: ...
    async def format(self) -> None: ...


def to_trash(trash: Trash, why: str, label: str) -> Callable[[Ref, Save], None]:
    """A function that puts each save it is given in the trash, once. It blocks."""
    kept = set()

    def keep(ref: Ref, save: Save) -> None:
        if (ref, save) not in kept:
            trash.keep("removed", why, label, *as_file(ref, save))
            kept.add((ref, save))

    return keep


def as_file(ref: Ref, save: Save) -> tuple[str, bytes]:
    return f"{host_name(ref)}.mcs", mcs.pack(save)
