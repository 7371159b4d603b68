"""What all the cards of a mount share: the way into a card, and the way to the trash."""

import hashlib
from collections.abc import Callable, Hashable

from retrofs.card.names import host_name, ref_of, ref_of_wrapped
from retrofs.state.journal import Journal
from retrofs.state.trash import Pool, Trash
from retrofs_drivers.memcard.importing import saves_in
from retrofs_drivers.memcard.save import SAVE_SIZES, Ref, Save, has_title_frame
from retrofs_drivers.memcard.singles import mcs


class SaveDesk:
    def __init__(self, trash: Trash, journal: Journal) -> None:
        self._trash, self.journal = trash, journal
        self._untitled: set[bytes] = set()
        # A twin that arrived before its namesake; on the card it then looks like that namesake.
        self.early_twins: dict[tuple[Hashable, bytes], tuple[Ref, Save]] = {}
        # The twins of each card's last listing, so that `rm *` finds them after the first went.
        self.listed_twins: dict[Hashable, set[Ref]] = {}

    def note_read(self, save: Save) -> None:
        """A raw save without `SC` looks like junk, unless we have seen it on a card."""
        if not has_title_frame(save.data):
            self._untitled.add(hashlib.sha256(save.data).digest())

    def saves_in(
        self, name: str, data: bytes, *, over: Save | None = None
    ) -> list[tuple[Ref, Save]]:
        """The saves in a file called `name`, which may be an edit of the save `over`."""
        if len(data) not in SAVE_SIZES:
            return saves_in(data, ref_of_wrapped(name))
        ref = ref_of(name)
        edited = over and not has_title_frame(over.data) and len(over.data) == len(data)
        if edited or hashlib.sha256(data).digest() in self._untitled:
            return [(ref, Save(ref.name, data))]
        return saves_in(data, ref)

    def keeper(self, why: str, label: str, pool: Pool = "removed") -> Callable[[Ref, Save], None]:
        """A function that puts each save it is given in the trash, once. It blocks."""
        kept = set()

        def keep(ref: Ref, save: Save) -> None:
            if (ref, save) not in kept:
                self._trash.keep(pool, why, label, *as_file(ref, save))
                kept.add((ref, save))

        return keep


def as_file(ref: Ref, save: Save) -> tuple[str, bytes]:
    return f"{host_name(ref)}.mcs", mcs.pack(save)
