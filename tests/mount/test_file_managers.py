"""Telling which save is which, as a file manager does."""

import configparser
import os
import shlex
import subprocess

from PIL import Image

from tests.support.cards import card_with, data_of
from tests.support.mounts import fails_with, retrofs

SAVES = {"BASLUS-90001ONE": b"CS" + data_of("A")[2:], "no code": data_of("B")}


def test_saves_get_their_type_and_their_icon(mount, source, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(data := tmp_path / "data"))
    (source / "c.mcr").write_bytes(card_with(SAVES))
    m = mount("--cards", source)

    def kind(path):
        return m.sh(f"gio info -a standard::content-type '{path}'").split()[-1]

    assert retrofs("install-thumbnailer").returncode == 0
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(data / "thumbnailers/retrofs.thumbnailer")
    for name in SAVES:
        expected = Image.open(m / f"cards/c.mcr.export/icons/{name}.png").resize((96, 96), 0)
        for path in (m / "cards/c.mcr" / name, m / f"cards/c.mcr.export/mcs/{name}.mcs"):
            assert f"{kind(path)};" == entry["Thumbnailer Entry"]["MimeType"]
            fields = {"%s": "100", "%i": path, "%o": tmp_path / "out"}
            words = shlex.split(entry["Thumbnailer Entry"]["Exec"])
            subprocess.run([fields.get(word, word) for word in words], check=True, timeout=60)
            assert Image.open(tmp_path / "out").tobytes() == expected.tobytes()
    assert kind(m / "cards/c.mcr.export/icons/BASLUS-90001ONE.png") == "image/png"
    assert "not a save" in retrofs("thumbnail", __file__, tmp_path / "out").stderr
    assert retrofs("install-thumbnailer", "--remove").returncode == 0
    assert "ps1" not in kind(m / "cards/c.mcr/no code")


def test_a_save_has_its_title_as_a_comment_which_listings_do_not_ask_for(mount, source, tmp_path):
    (source / "c.mcr").write_bytes(card_with({f"S{n}": data_of("S") for n in range(15)}))
    m = mount("--cards", source, "-vv")
    m.sh(f"ls -l cards/c.mcr; rsync -a cards/c.mcr {tmp_path}/")
    assert m.stderr.read_text().count("getxattr") <= 2  # whether labels and ACLs are supported
    assert os.getxattr(m / "cards/c.mcr/S0", "user.xdg.comment") == b"Test"
    with fails_with("ENODATA"):
        os.getxattr(m / "cards/c.mcr", "user.xdg.comment")
