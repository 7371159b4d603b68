"""`cards/`: memory card images."""

import os
from collections.abc import Sequence

from retrofs.nodes.base import Directory, Node
from retrofs.nodes.control import Action, Control
from retrofs.trees.parts import card_export
from retrofs.trees.parts.card_directory import CardDirectory
from retrofs.trees.parts.context import Context
from retrofs.trees.parts.image_store import ImageStore
from retrofs.trees.parts.images import Images
from retrofs.trees.parts.mirror import Mirror, Shelf, Source
from retrofs.trees.parts.save_desk import SaveDesk
from retrofs_drivers.disk.atomic import create_file
from retrofs_drivers.errors import BadContent, Corrupt, Forbidden, Missing
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.containers import Container, gme, raw, vgs, vmp
from retrofs_drivers.memcard.image import MAX_IMAGE, Unformatted, Unrecognised
from retrofs_drivers.text import quote

# The extensions that mean a card and nothing else, and what `mkdir` makes of each.
_EXTENSIONS: dict[str, Container] = {
    **dict.fromkeys((".mcr", ".mcd", ".mci", ".vm1"), raw),
    ".gme": gme,
    ".vgs": vgs,
    ".mem": vgs,
    ".vmp": vmp,
}
# Raw cards have these too, and so have other files.
_SHARED_EXTENSIONS = (".srm", ".mc", ".vmc", ".ps", ".psm", ".ddf", ".sav", ".bin")


def tree(context: Context, desk: SaveDesk, paths: Sequence[str]) -> Directory:
    async def format_card(name: str) -> None:
        node: Node = top
        try:
            for part in name.removeprefix("./").strip("/").split("/"):
                node = await node.lookup(part) if isinstance(node, Directory) else node
        except Missing:
            node = top
        if not isinstance(node, CardDirectory):
            raise BadContent(f"there is no card {quote(name)} in cards/")
        await node.store.format()

    def parse(line: str) -> Action:
        word, _, name = line.replace("\t", " ", 1).partition(" ")
        if word.lower() != "format" or not name.strip():
            raise BadContent("this takes format FILE")
        return lambda: format_card(name.strip())

    top = Mirror.of(_CardShelf(context, desk), paths, {"ctl": Control(parse)})
    return top


class _CardShelf(Shelf):
    companion = card_export.SUFFIX

    def __init__(self, context: Context, desk: SaveDesk) -> None:
        super().__init__(context)
        self._desk, self._images = desk, Images(context, desk, self.disk)
        context.cleanup.push_async_callback(self.disk.run, self._images.look_after_all)

    def judge(self, source: Source, shown_before: bool) -> bool:
        """A card that cannot be read stays listed, so that `rsync --delete` keeps its backup."""
        expected = source.named or shown_before or _extension(source.name) in _EXTENSIONS
        if source.info and not source.info.st_size:  # an emulator may be about to write it
            expected = expected or _extension(source.name) in _SHARED_EXTENSIONS
        try:
            self._images.load(source.path)
        except (Unformatted, Corrupt) as error:
            shown, sentence = True, str(error)
        except Unrecognised as error:
            if not expected:
                return False
            shown, sentence = True, str(error)
        except BadContent as error:  # another system's
            shown, sentence = source.named or shown_before, str(error)
        else:
            return True
        self.report(source, sentence)
        return shown

    def might_belong(self, source: Source) -> bool:
        if source.info is None:  # perhaps a link to a card, or to a folder of them
            return _extension(source.name) in (*_EXTENSIONS, *_SHARED_EXTENSIONS, "")
        return source.info.st_size <= MAX_IMAGE

    def node(self, source: Source, suffix: str) -> Directory:
        store = ImageStore(self._images, source.path, source.name, source.info)
        if suffix:
            return card_export.export(store, self._desk, with_deleted=True)
        return CardDirectory(store, self._desk)

    def make(self, folder: str, name: str) -> None:
        """A name with an extension becomes a formatted card, and one without a folder."""
        if name.startswith(".") or name.endswith(self.companion):
            raise Forbidden(f"a card's name cannot start with a dot or end in {self.companion}")
        path = os.path.join(folder, name)
        if extension := _extension(name):
            create_file(path, _EXTENSIONS.get(extension, raw).pack(Card().data))
        else:
            os.mkdir(path)


def _extension(name: str) -> str:
    return os.path.splitext(name)[1].lower()
