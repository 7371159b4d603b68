"""The saves in a file that is copied into a card."""

import hashlib

from retrofs.card.names import ref_of, ref_of_wrapped
from retrofs_drivers.memcard import importing
from retrofs_drivers.memcard.save import SAVE_SIZES, Ref, Save, has_title_frame

# A raw save with no title frame and no product code looks like junk, unless we have seen it on a
# card. These are the digests of those that this mount has read.
_seen: set[bytes] = set()


def note_read(save: Save) -> None:
    if not has_title_frame(save.data):
        _seen.add(hashlib.sha256(save.data).digest())


def saves_in(name: str, data: bytes, *, over: Save | None = None) -> list[tuple[Ref, Save]]:
    """The saves in a file called `name`, which may be an edit of the save `over`."""
    if len(data) not in SAVE_SIZES:
        return importing.saves_in(data, ref_of_wrapped(name))
    ref = ref_of(name)
    edited = over and not has_title_frame(over.data) and len(over.data) == len(data)
    if edited or hashlib.sha256(data).digest() in _seen:
        return [(ref, Save(ref.name, data))]
    return importing.saves_in(data, ref)
