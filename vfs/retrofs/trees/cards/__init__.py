"""`cards/`: memory card images."""

import os
from collections.abc import Sequence

from retrofs import limits
from retrofs.card.directory import CardDirectory
from retrofs.card.export import EXPORT_SUFFIX, export
from retrofs.card.incoming import saves_in
from retrofs.card.names import is_scratch, ref_of
from retrofs.context import Context
from retrofs.nodes.control import Action, Control
from retrofs.nodes.directory import Directory, Node, no_such
from retrofs.nodes.document import Document
from retrofs.sources.mirror import FileKind, Mirror, Source
from retrofs.state.trash import Pool
from retrofs.trees.cards.images import ImageFiles
from retrofs.trees.cards.store import ImageStore
from retrofs_drivers.disk.atomic import create_file, replace_empty_folder
from retrofs_drivers.errors import BadContent, Corrupt, Forbidden, Missing
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.containers import Container, gme, raw, vgs, vmp
from retrofs_drivers.memcard.image import MAX_IMAGE, Unformatted, Unrecognised
from retrofs_drivers.memcard.importing import is_single_save
from retrofs_drivers.memcard.save import SAVE_SIZES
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


def tree(context: Context, paths: Sequence[str]) -> Directory:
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

    top = _CardFolder.of(_CardImages(context), paths, {"ctl": Control(parse)})
    return top


class _CardImages(FileKind):
    companion = EXPORT_SUFFIX

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._images = ImageFiles(context, self.disk)
        self.new_folders: set[str] = set()  # made by `mkdir`, and still empty
        context.cleanup.push_async_callback(self.disk.run, self._images.close)

    def belongs(self, source: Source, shown_before: bool) -> bool:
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
        store = ImageStore(self._images, source)
        card = CardDirectory(self.context, store, source.info.st_mtime_ns if source.info else None)
        return export(card, with_deleted=True) if suffix else card

    def make(self, path: str) -> None:
        """Serve a `mkdir`. Blocks."""
        extension = _extension(path)
        if extension in _EXTENSIONS or extension in _SHARED_EXTENSIONS:
            create_file(path, _EXTENSIONS.get(extension, raw).pack(Card().data))
        else:
            os.mkdir(path)
            self.new_folders.add(path)

    async def turn_into_card(self, path: str) -> CardDirectory:
        """Several saves may arrive in a new folder at once; the first one does the work."""
        async with self._images.lock(path):
            if await self.disk.run(os.path.isdir, path):
                await self.disk.run(replace_empty_folder, path, Card().data)
                self.new_folders.discard(path)
        store = ImageStore(self._images, Source(path, path, None))
        return CardDirectory(self.context, store)


class _CardFolder(Mirror):
    """A folder of cards.

    A card looks like a folder, so a restore makes both with `mkdir`. Where the name does not
    tell which is meant, the first file that is put into it does.
    """

    _kind: _CardImages
    scratch_limit = limits.CARD_FILE

    def is_scratch(self, name: str) -> bool:
        return self._is_new and is_scratch(name)

    async def document(self, name: str) -> Document:
        if not self._is_new:
            raise Forbidden("this is a folder of cards; a save belongs inside one of them")
        return _FirstFile(self._kind, self._folders[0], name)

    async def make_directory(self, name: str) -> None:
        if not self._folders:
            raise Forbidden("only files were mounted here; mount a folder to add to it")
        if name.startswith(".") or name.endswith(EXPORT_SUFFIX):
            raise Forbidden(f"a card's name cannot start with a dot or end in {EXPORT_SUFFIX}")
        await self._kind.disk.run(self._kind.make, os.path.join(self._folders[0], name))
        self._kind.new_folders.discard(self._folders[0])

    @property
    def _is_new(self) -> bool:
        return not self._kind.new_folders.isdisjoint(self._folders)


class _FirstFile(Document):
    writable = True
    limit = limits.CARD_FILE

    def __init__(self, kind: _CardImages, folder: str, name: str) -> None:
        self._kind, self._folder, self._name = kind, folder, name

    async def load(self) -> bytes:
        raise no_such(self._name)

    async def store(self, data: bytes) -> None:
        if not is_single_save(data, ref_of(self._name).name):
            raise Forbidden("only a save turns a new folder into a card")
        saves_in(self._name, data)  # what no card would take changes nothing
        card = await self._kind.turn_into_card(self._folder)
        await (await card.document(self._name)).store(data)

    def pool_for_original(self, data: bytes) -> Pool | None:
        return None if len(data) in SAVE_SIZES else "originals"


def _extension(name: str) -> str:
    return os.path.splitext(name)[1].lower()
