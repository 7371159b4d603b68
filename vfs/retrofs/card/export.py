"""A card's read-only `.export` sibling. Nothing is rendered or signed until it is looked at."""

import functools
from collections.abc import Callable, Mapping

import trio

from retrofs.card import index
from retrofs.card.incoming import note_read
from retrofs.card.names import escape, host_name
from retrofs.card.store import CardStore
from retrofs.nodes.directory import Directory, Node
from retrofs.nodes.document import Generated
from retrofs.nodes.folder import Computed
from retrofs_drivers.errors import Corrupt
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.containers import Container, gme, raw, vgs, vmp
from retrofs_drivers.memcard.editor import Editor
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.layout import CARD_SIZE
from retrofs_drivers.memcard.save import Entry, Save, has_title_frame
from retrofs_drivers.memcard.singles import action_replay, mcs, psv

EXPORT_SUFFIX = ".export"
_CARD_FILES: dict[str, Container] = {"mcr": raw, "gme": gme, "vgs": vgs, "vmp": vmp}


def export(store: CardStore, *, with_deleted: bool) -> Directory:
    def of_card(render: Callable[[Image], bytes], *, is_card: bool = False) -> Generated:
        async def content() -> bytes:
            return await trio.to_thread.run_sync(render, await store.image())

        return Generated(content, copy_is_writable=is_card)

    def of_saves(
        name: Callable[[Entry], str],
        render: Callable[[Save], bytes],
        only_if: Callable[[Save], object] | None = None,
    ) -> Computed:
        async def content(entry: Entry) -> bytes:
            return await trio.to_thread.run_sync(render, await store.read(entry))

        async def files() -> Mapping[str, Node]:
            entries = [entry for entry in await store.entries() if not entry.damage]
            if only_if:
                entries = [entry for entry in entries if only_if(await store.read(entry))]
            return {name(entry): Generated(functools.partial(content, entry)) for entry in entries}

        return Computed(files)

    async def deleted() -> Mapping[str, Node]:
        card = (await store.image()).card
        saves = {host_name(entry.ref, entry.slot): card.read(entry) for entry in card.deleted}
        for save in saves.values():
            note_read(save)
        return {name: Generated.of(save.data) for name, save in saves.items()}

    async def children() -> Mapping[str, Node]:
        await store.entries()  # no card, no export
        return {
            "index.txt": of_card(lambda image: index.as_text(image, store.label)),
            "index.json": of_card(index.as_json),
            "card.png": of_card(lambda image: _picture(image.card.data, store.label)),
            **{
                f"card.{extension}": of_card(functools.partial(_converted, container), is_card=True)
                for extension, container in _CARD_FILES.items()
            },
            "icons": of_saves(_named(".png"), _icon, lambda save: save.icon_frames),
            "mcs": of_saves(_named(".mcs"), mcs.pack),
            "psx": of_saves(
                _named(".psx"), action_replay.pack, lambda save: has_title_frame(save.data)
            ),
            "psv": of_saves(_psv_name, psv.pack),
            **({"deleted": Computed(deleted)} if with_deleted else {}),
        }

    return Computed(children)


def _named(extension: str) -> Callable[[Entry], str]:
    return lambda entry: host_name(entry.ref, entry.slot) + extension


def _psv_name(entry: Entry) -> str:
    mark = host_name(entry.ref, entry.slot).removeprefix(escape(entry.name))
    return f"{escape(psv.file_stem(entry.name))}{mark}.PSV"


def _converted(container: Container, image: Image) -> bytes:
    card = Editor(image.card).finish()
    if len(card.data) < CARD_SIZE:
        raise Corrupt("the image is cut off inside a save, which an export would hide")
    return container.pack(card.data, image.file if container is image.container else None)


def _icon(save: Save) -> bytes:
    from retrofs_drivers.memcard import icon

    return icon.png(save)


@functools.lru_cache(maxsize=4)  # `cp` asks for the size several times
def _picture(card: bytes, label: str) -> bytes:
    from retrofs_drivers.memcard import picture

    return picture.png(Card(card), label)
