import os
import random
import time

from hypothesis import given
from hypothesis import strategies as st

from retrofs_drivers.snes.checksum import Checksums
from retrofs_drivers.snes.extents import DiskFile, Literal
from retrofs_drivers.snes.sources import load_rom
from tests.support import make_rom
from tests.support.roms import BLOCK, load, zipped

NOISE = random.Random(0).randbytes(40 * BLOCK)


@given(st.integers(1, 39), st.sampled_from([0, 0, 1, 1000, 0x4000, 0x6000]))
def test_any_size_is_mirrored_as_the_bus_does_it(blocks, ragged):
    data = NOISE[: blocks * BLOCK + ragged]
    as_counted = data[:0x7FDC] + b"\xff\xff\0\0" + data[0x7FE0:]
    assert Checksums(Literal(data)).of(0x7FC0) == make_rom.checksum(as_counted)


def test_the_zeros_that_a_conversion_adds_are_no_damage():
    image = load(make_rom.make_rom("hirom", 7, 0)).doctor_image.read()
    assert len(image) == 512 + 32 * BLOCK
    assert load(image).checksum_ok
    assert not load(image[:-1] + b"\1").checksum_ok


def test_an_unchanged_file_is_summed_once_and_a_changed_one_again(tmp_path):
    class Counted(DiskFile):
        total = 0

        def fill(self, wanted):
            self.total += sum(len(buffer) for _, buffer in wanted)
            super().fill(wanted)

    def summed(path):
        time.sleep(2.1 if os.stat(path).st_mtime_ns % 10**7 == 0 else 0.03)  # see `is_settled`
        file = Counted(str(path), os.stat(path))
        return load_rom(path.name, file).checksum_ok, file.total >= len(good)

    good = make_rom.make_rom("lorom", 4, 0)
    for name, pack in (("a.sfc", bytes), ("a.zip", lambda data: zipped({"a.sfc": data}))):
        (path := tmp_path / name).write_bytes(pack(good))
        assert [summed(path), summed(path)] == [(True, True), (True, False)]
        path.write_bytes(pack(good[:-1] + b"\0"))
        assert summed(path) == (False, True)
