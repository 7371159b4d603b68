import hashlib
import hmac
import io
import struct
import zlib

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from PIL import Image as Picture

from retrofs_drivers import rzip
from retrofs_drivers.errors import BadContent
from retrofs_drivers.memcard import icon, picture
from retrofs_drivers.memcard.containers import CONTAINERS, gme, mcx, vgs, vmp
from retrofs_drivers.memcard.editor import Editor, card_of
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.importing import saves_in
from retrofs_drivers.memcard.samples import make_save
from retrofs_drivers.memcard.save import Ref, Save
from retrofs_drivers.memcard.signing import signed
from retrofs_drivers.memcard.singles import WRAPPERS, psv
from tests.support.cards import BLOCK, card_with, data_of, mcs_of
from tests.support.shared import PS1, needs_shared, ps1_expected

SAVE = Save(b"BASLUS-00958GS2-7", data_of("A", 2))
CARD = card_with({"A": data_of("A"), "B": data_of("B", 2)})


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_save_keeps_its_inner_name(wrapper):
    assert saves_in(wrapper.pack(SAVE), Ref(b"other")) == [(Ref(SAVE.name), SAVE)]


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_whole_card_gives_all_its_saves(container):
    assert [save.name for _, save in saves_in(container.pack(CARD), Ref(b"x"))] == [b"A", b"B"]


def test_vgs_header():
    assert vgs.pack(CARD)[:64] == struct.pack("<4s4I44x", b"VgsM", 1, 1, 1, 0x200)


@pytest.mark.parametrize(
    ("seed", "key"),
    [
        (bytes(20), "71b61141282c3eb8240401760922122f7543deb5"),
        (bytes(range(20)), "3c5b9c7212e35191f5f29df8473e017f624681a4"),
    ],
)
def test_an_unsigned_vmp_is_reported_and_signed_by_the_next_write(seed, key):
    unsigned = (b"\0PMV\x80" + bytes(7) + seed).ljust(128, b"\0") + CARD
    image = Image.parse(unsigned)
    assert "signature" in image.damage()[0]
    assert image.holding(image.card)[0x20:0x34] == hmac.digest(bytes.fromhex(key), unsigned, "sha1")


def test_mcx_is_hashed_and_encrypted():
    key = algorithms.AES(bytes.fromhex("81D9CCE971A9499B04ADDC48307F0792"))
    cipher = Cipher(key, modes.CBC(bytes.fromhex("13C2E7694BEC696D52CF00092AC1F272")))
    plain = bytes(128) + CARD
    assert cipher.decryptor().update(mcx.pack(CARD)) == plain + hashlib.sha256(plain).digest()


def test_psv_layout_and_file_name():
    file = psv.pack(SAVE)
    assert struct.unpack_from("<5I16x2I", file, 0x38) == (
        0x14,
        1,
        16384,
        0x84,
        0x200,
        16384,
        0x9003,
    )
    assert psv.file_stem(SAVE.name) == b"BASLUS-009584753322D37"


def test_gme_comments_stay_with_their_saves_and_the_header_follows_the_card():
    file = bytearray(gme.pack(CARD))
    file[0x40:0x43], file[0x140:0x144] = b"one", b"tw\xe9o"
    for change in (
        lambda editor: editor.put([(Ref(b"B"), Save(b"B", data_of("new B", 3)))]),
        lambda editor: editor.delete(Ref(b"A")),
        lambda editor: editor.put([(Ref(b"C"), Save(b"C", data_of("C", 12)))]),
    ):
        image = Image.parse(bytes(file))
        change(editor := Editor(image.card))
        file = image.holding(editor.finish())
    assert Image.parse(file).comments == ["", "twéo"] + [""] * 13
    assert file[0x15:0x35] == file[0xF40:0x1740:128] + file[0xF48:0x1740:128]


def test_a_gme_with_a_wiped_header_or_cut_short_is_read():
    for file in (bytes(0xF40) + CARD, gme.pack(CARD)[: 0xF40 + 4 * BLOCK]):
        assert len(Image.parse(file).card.readable()) == 2


def rzip_of(total, content):
    chunk = zlib.compress(content)
    return rzip.MAGIC + struct.pack("<IQI", 131072, total, len(chunk)) + chunk


REFUSED = {
    "a PS2 memory card": b"Sony PS2 Memory Card Format 1.2.0.0".ljust(1 << 20, b"\0"),
    "holds a PS2 save": psv.pack(SAVE)[:0x3C] + b"\2" + psv.pack(SAVE)[0x3D:],
    "Action Replay Max": b"Ps2PowerSave" + bytes(999),
    "Nintendo 64": b"123-456-STD".ljust(0x1040 + 32768, b"\0"),
    "unformatted": bytes(16 * BLOCK),
    "memory card is cut off": CARD[:70000],
    "VMP card is cut off": vmp.pack(CARD)[:-1],
    "DexDrive file is cut off": gme.pack(CARD)[:5000],
    "cut off before its end": CARD[: 3 * BLOCK],
    "MCS save is cut off": mcs_of("A", SAVE.data)[:-BLOCK],
    "PSV save is cut off": psv.pack(SAVE)[:-BLOCK],
    "starts like a save but is cut off": SAVE.data[:-1],
    "RZIP file is cut off": rzip.deflate(CARD)[:-9],
    "unpacks to 1099511627776 bytes": rzip_of(1 << 40, bytes(1 << 20)),
    "more than its header says": rzip_of(131072, bytes(1 << 26)),
    "another system's save of 8192": rzip.deflate(bytes(8192)),
    "does not start with SC": bytes(BLOCK),
    "an empty file": b"",
}


@pytest.mark.parametrize("sentence", REFUSED)
def test_a_refusal_says_what_the_file_is(sentence):
    with pytest.raises(BadContent, match=sentence):
        saves_in(REFUSED[sentence], Ref(b"A"))


def test_icon_pixels():
    data = bytearray(make_save("A").data)
    data[0x60:0x68] = struct.pack("<4H", 0, 0x001F, 0x8000, 0x7C00)
    data[0x80:0x82] = b"\x10\x32"
    image = Picture.open(io.BytesIO(icon.png(Save(b"A", bytes(data)))))
    pixels = [image.getpixel((x, 0)) for x in range(4)]
    assert pixels == [(0, 0, 0, 0), (255, 0, 0, 255), (0, 0, 0, 255), (0, 0, 255, 255)]


@pytest.mark.parametrize(("frames", "milliseconds"), [(2, 320), (3, 220)])
def test_icons_are_animated(frames, milliseconds):
    save = make_save("A", frames=frames)
    image = Picture.open(io.BytesIO(icon.png(save)))
    assert (image.n_frames, image.info["duration"]) == (frames, milliseconds)
    image.seek(frames - 1)
    assert image.convert("RGBA").tobytes() == icon.frames(save)[-1].tobytes()


def test_japanese_titles_are_drawn_or_give_way_to_the_name(monkeypatch):
    def drawn(title):
        return picture.png(card_of([make_save("NAME", title)]), "card")

    assert drawn("星の旅") != drawn("猫と空")  # missing glyphs would all look alike
    monkeypatch.setattr(picture, "japanese_font", lambda: None)
    assert drawn("星の旅") == drawn("NAME")


@needs_shared
def test_every_signed_sample_verifies():
    seeds = {"vmp": 0x0C, "psv": 0x08}
    files = {
        name: (PS1 / name).read_bytes() for name in ps1_expected() if name[-3:].lower() in seeds
    }
    wrong = [name for name, file in files.items() if signed(file, seeds[name[-3:].lower()]) != file]
    assert (len(files), wrong) == (9, ["psp/Suikoden 2-no-signature.VMP"])
