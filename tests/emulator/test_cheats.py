"""Searches, values and codes, against Debian's real pcsxr."""

import random
import re
import time

import pytest

from tests.support.emulator import COUNTER, FAR_COUNTER, LOOP
from tests.support.mounts import wait_for

SPARE = 0x8003_0000  # the program leaves this alone


def value(m, name):
    return int((m / "pcsx/values" / name).read_text())


def requests(m):
    return re.findall(r"pcsx: (\d{3})\b", m.stderr.read_text())


def dump(m, address, size):
    with (m / "pcsx/mem/ram.bin").open("rb", buffering=0) as file:
        file.seek(address - 0x8000_0000)
        return file.read(size)


def test_an_unknown_address_is_found_and_frozen_with_echo_and_cat(m):
    m.sh("cd pcsx; echo new u32 > search; sleep 0.2; echo up > search; sleep 0.2; echo up > search")
    found = dict(re.findall(r"^90(\w{6}) \w{8}  # (\d+), was", m.sh("cat pcsx/search"), re.M))
    assert len({int(number) for number in found.values()}) == 1  # so a scan is one moment
    address, frozen = next((f"80{offset}", int(number)) for offset, number in found.items())
    m.sh(f"echo found u32 {address} > pcsx/watches")
    wait_for(lambda: value(m, "found") > frozen + 500_000, 60)
    m.sh("cat pcsx/search >> pcsx/codes")
    for _ in range(3):  # it counts 30,000 in a frame, and each pass of the codes puts it back
        wait_for(lambda: frozen - 256 < value(m, "found") < frozen + 60_000)
        time.sleep(0.2)
    assert [0x8000_0000 + int(offset, 16) for offset in found] == [COUNTER, FAR_COUNTER]


def test_codes_write_only_their_bytes_and_never_pause(m):
    noise = bytearray(random.Random(0).randbytes(2048))
    with (m / "pcsx/mem/ram.bin").open("r+b", buffering=0) as file:
        file.seek(SPARE - 0x8000_0000)
        file.write(noise)
    before = len(requests(m))
    codes = [f"3003{3 * n:04X} 00{byte:02X}" for n, byte in enumerate(b"\r\n\0" * 20)]
    codes += ["5000C802 0000", "80030400 0A0D"]  # 400 bytes in a row
    (m / "pcsx/codes").write_text("\n".join(codes))
    noise[0:180:3], noise[0x400 : 0x400 + 400] = b"\r\n\0" * 20, b"\r\n" * 200
    assert dump(m, SPARE, len(noise)) == noise
    assert m.sh("cat pcsx/codes").splitlines() == codes
    settled = len(requests(m))
    wait_for(lambda: len(requests(m)) > settled + 20)
    assert set(requests(m)[before:]) == {"103", "130", "140"}
    assert set(requests(m)[settled:]) == {"103", "130"}
    m.sh("echo 301FFFFF 0055 >> pcsx/codes")  # no byte can be announced after this one
    assert (dump(m, 0x801F_FFFF, 1), m.sh("head -n1 pcsx/status")) == (b"\x55", "running\n")


def test_with_no_codes_there_is_no_traffic(m):
    m.sh(f"echo n u16 {SPARE:X} > pcsx/watches; ls -l pcsx/codes*; sleep 0.2")
    assert requests(m) == []
    for stop in ("echo 0 > pcsx/codes_enabled", ": > pcsx/codes"):
        m.sh("echo 1 > pcsx/codes_enabled; echo 10030000 0001 > pcsx/codes")
        start = value(m, "n")
        wait_for(lambda start=start: value(m, "n") > start + 5)
        m.sh(f"{stop}; cat pcsx/codes")
        before = requests(m)
        time.sleep(0.3)
        assert requests(m) == before


def test_codes_never_resume_a_paused_game_or_swallow_a_breakpoint(m):
    m.sh(f"cd pcsx; echo n u16 {SPARE:X} > watches; echo loops u32 {COUNTER:X} >> watches")
    m.sh("echo 10030000 0001 > pcsx/codes; echo pause > pcsx/ctl; echo 7 > pcsx/values/n")
    m.sh("echo 80030010 0001 >> pcsx/codes")
    still = m.sh("cat pcsx/values/*; head -n1 pcsx/status")
    assert still.endswith("\n7\npaused\n")
    assert m.sh("sleep 0.3; cat pcsx/values/*; head -n1 pcsx/status") == still
    m.sh("echo resume > pcsx/ctl")
    wait_for(lambda: value(m, "n") > 10)
    hit = m.sh(f"{{ echo exec {LOOP:X} > pcsx/breakpoints; head -n1; }} < pcsx/events")
    assert hit == f"break {LOOP:08X}\n"
    loops = value(m, "loops")
    for step in range(1, 4):
        assert m.sh("{ echo resume > pcsx/ctl; head -n1; } < pcsx/events; sleep 0.15") == hit
        assert value(m, "loops") == loops + step


def test_cheats_with_buttons_are_skipped_and_named(m):
    (m / "pcsx/codes").write_text("[Jump]\nD4000000 0040\n80030000 0001\n[Rich]\n80030002 0002\n")
    assert dump(m, SPARE, 4) == b"\0\0\2\0"
    assert 'skipped "Jump": D4000000 0040 tests buttons' in m.log


def test_codes_wait_for_an_emulator_that_went_away_and_are_kept_at_unmount(m, pcsxr, state_home):
    m.sh("echo 80030000 0001 > pcsx/codes; echo 80030002 0002 >> pcsx/codes")
    pcsxr.stop()
    wait_for(lambda: "the codes have stopped" in m.log)
    m.refuses("echo 80030004 0003 | tee -a pcsx/codes", "EHOSTDOWN")
    m.sh("sed -i 1d pcsx/codes")
    pcsxr.start()
    wait_for(lambda: "running again" in m.log, 60)
    wait_for(lambda: dump(m, SPARE, 6) == b"\0\0\2\0\0\0")
    m.stop()
    [kept] = state_home.glob("retrofs/trash/v1/lists/*unstored-pcsx-codes.txt")
    assert kept.read_text() == "80030002 0002\n"


@pytest.mark.parametrize("pcsxr", [False], ids=["Cpu = 0"], indirect=True)
def test_the_recompiler_is_searched_but_takes_no_codes(m):
    m.refuses("echo 80030000 0001 > pcsx/codes", "EOPNOTSUPP")
    m.refuses(f"echo n u16 {SPARE:X} > pcsx/watches; echo 1 > pcsx/values/n", "EOPNOTSUPP")
    assert m.log.count("set `Cpu = 1`") == 2
    found = m.sh("cd pcsx; echo new u32 > search; sleep 0.2; echo changed > search; cat search")
    assert f"90{COUNTER & 0xFFFFFF:06X}" in found
