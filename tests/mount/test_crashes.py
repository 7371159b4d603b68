"""SIGKILL at seeded moments. `scripts/crash` is the long run."""

import os
import random
import subprocess
import time
from collections import Counter

from retrofs_drivers.memcard.containers import raw, vmp
from tests.support.cards import bios, card_with, data_of, mcs_of
from tests.support.make_rom import make_rom
from tests.support.roms import load

ROUNDS = int(os.environ.get("CRASH_ROUNDS", 12))
IMAGE = load(make_rom("hirom", 4, 64)).doctor_image.read()
CONTAINERS = {"one.mcr": raw, "two.vmp": vmp}


def on_disk(source):
    """Everything that the steps can change. A file that is not whole fails here."""
    state = {}
    for card, container in CONTAINERS.items():
        file = (source / card).read_bytes()
        assert container.pack(container.unpack(file), file) == file
        state |= {(card, name): data for name, data in bios(container.unpack(file)).items()}
    rom = (source / "rom").read_bytes()
    assert rom[:16] + rom[17:] == IMAGE[:16] + IMAGE[17:]
    return state | {"limit": rom[16]}


def step(chance, state, host):
    """A command, and the states that it passes through."""
    saves = sorted(key for key in state if key != "limit")
    to = chance.choice(list(CONTAINERS)), chance.choice("ABCDE")
    tool = chance.choice(["cp", "rsync -I", "sed", *(["rm", "mv"] if saves else [])])
    if tool == "sed":
        limit, kbit = chance.choice([(0x80, 256), (0x81, 64), (0x82, 16)])
        edit = f"""'s/^sram_limit = .*/sram_limit = "{kbit} Kbit"/'"""
        return f"sed -i {edit} snes/rom/header.toml", [state | {"limit": limit}]
    if tool in ("cp", "rsync -I"):
        seed = chance.randrange(1 << 30)
        (host / str(seed)).write_bytes(data := data_of("S", chance.randint(1, 3), seed))
        return f"{tool} {host}/{seed} cards/{'/'.join(to)}", [state | {to: data}]
    old = chance.choice(saves)
    rest = {key: value for key, value in state.items() if key != old}
    if tool == "rm" or old == to:
        return f"rm cards/{'/'.join(old)}", [rest]
    between = [state | {to: state[old]}] * (old[0] != to[0])  # on both cards, never on neither
    return f"mv cards/{'/'.join(old)} cards/{'/'.join(to)}", [*between, rest | {to: state[old]}]


def test_every_file_is_wholly_old_or_wholly_new(mount, source, tmp_path, state_home):
    for card, container in CONTAINERS.items():
        (source / card).write_bytes(container.pack(card_with({})))
    (source / "rom").write_bytes(IMAGE)
    (host := tmp_path / "host").mkdir()
    interrupted = Counter()
    for seed in range(ROUNDS):
        m = mount("--cards", source, "--roms", source, at=tmp_path / "mnt")  # over the dead mount
        assert [name for name in m.ls("cards") if "export" not in name] == ["ctl", *CONTAINERS]
        assert m.ls("snes") == ["rom"]
        chance, states, commands = random.Random(seed), [[on_disk(source)]], []
        for _ in range(60):
            command, passed = step(chance, states[-1][-1], host)
            commands.append(command)
            states.append(passed)
        script = "set -e; echo; " + "".join(f"{command}; echo; " for command in commands)
        with m.start(script, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as user:
            done = chance.randrange(1, 8)
            for _ in range(done + 1):
                assert user.stdout.readline(), m.log
            time.sleep(chance.uniform(0, 0.03))
            m.server.kill()
            done += len(user.stdout.readlines())
        m.server.wait(10)
        found = on_disk(source)
        assert found in (states[done][-1], *states[done + 1]), f"seed {seed}: {commands[done]}"
        kept = {path.read_bytes() for path in state_home.glob("retrofs/trash/v1/removed/[!.]*")}
        for state in (passed[-1] for passed in states[: done + 1]):
            for key in state.keys() - {"limit"}:
                assert state[key] in found.values() or any(k[128:] == state[key] for k in kept)
        assert all(len(k) == 512 or k == mcs_of(chr(k[10]), k[128:]) for k in kept)
        interrupted[commands[done].split()[0], "new" if found != states[done][-1] else "old"] += 1
    print(sorted(interrupted.items()))
