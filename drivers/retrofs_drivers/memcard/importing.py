"""The saves in a file, whatever kind of file it is."""

from retrofs_drivers.errors import BadContent, Corrupt
from retrofs_drivers.memcard.containers import CONTAINERS
from retrofs_drivers.memcard.image import Image, NearMiss, Unrecognised
from retrofs_drivers.memcard.layout import BLOCK, FRAME, MAGIC, is_sealed
from retrofs_drivers.memcard.save import SAVE_SIZES, Ref, Save, has_product_code, has_title_frame
from retrofs_drivers.memcard.singles import WRAPPERS


class NoSave(BadContent):
    """The file does not even resemble a save or a card."""


def saves_in(file: bytes, ref: Ref) -> list[tuple[Ref, Save]]:
    """Every save of a card, a wrapped save under its inner name, or a raw one under `ref`.

    Raises BadContent with a sentence that says what the file is instead, or NameTooLong.
    """
    if is_raw_save(file, ref.name):
        return [(ref, Save(ref.name, file))]
    try:
        card = Image.parse(file).card
        return [(entry.ref, card.read(entry)) for entry in card.entries]
    except Corrupt as error:
        raise BadContent(str(error)) from None
    except NearMiss:
        if not is_single_save(file, ref.name):
            raise
    except Unrecognised:
        pass
    for wrapper in WRAPPERS:
        if wrapper.matches(file):
            save = wrapper.unpack(file)
            return [(Ref(save.name, ref.twin), save)]
    raise (BadContent if has_title_frame(file) else NoSave)(_why_not(file))


def is_raw_save(file: bytes, name: bytes) -> bool:
    """A card that was cut short is whole blocks too, and may be named after its game."""
    if len(file) not in SAVE_SIZES:
        return False
    is_card = file.startswith(MAGIC) and is_sealed(file[:FRAME])
    return has_title_frame(file) or (has_product_code(name) and not is_card)


def is_single_save(file: bytes, name: bytes) -> bool:
    """Raw or wrapped, as against a whole card or anything else."""
    if is_raw_save(file, name):
        return True
    is_card = any(container.matches(file) for container in CONTAINERS)
    return not is_card and any(wrapper.matches(file) for wrapper in WRAPPERS)


def _why_not(file: bytes) -> str:
    if not file:
        return "an empty file is not a save"
    if has_title_frame(file):
        return (
            f"this starts like a save but is cut off or overlong: {len(file)} bytes "
            f"are not 1 to 15 blocks of {BLOCK}"
        )
    if len(file) in SAVE_SIZES:
        return (
            "this is not a save: it does not start with SC or a title, and its name has no "
            "product code (such a save can be restored from its .mcs export)"
        )
    return f"this is not a save or a memory card of any kind that retrofs knows ({len(file)} bytes)"
