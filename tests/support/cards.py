"""Cards built and judged without the code under test."""

import struct
from functools import reduce
from operator import xor

from retrofs_drivers.memcard.samples import make_save

BLOCK = 8192


def data_of(name, blocks=1, seed=0):
    return make_save(name, "Test", blocks, seed=seed).data


def frame(state, size=0, link=0xFFFF, name=b""):
    body = struct.pack("<IIH21s", state, size, link, name).ljust(127, b"\0")
    return body + bytes([reduce(xor, body)])


def blank():
    card = bytearray(16 * BLOCK)
    card[:128] = b"MC".ljust(127, b"\0") + b"\x0e"
    card[128:2048] = frame(0xA0) * 15
    card[2048:4608] = frame(0xFFFFFFFF) * 20
    return card


def set_frame(card, slot, *fields, **named):
    card[(slot + 1) * 128 : (slot + 2) * 128] = frame(*fields, **named)


def place(card, name, slots, data=None, deleted=False):
    """Put a save in the given slots, and return its data."""
    data = data or data_of(name.decode("latin-1"), len(slots), seed=slots[0])
    for index, slot in enumerate(slots):
        last = index == len(slots) - 1
        state = (0x51 if index == 0 else 0x53 if last else 0x52) + 0x50 * deleted
        link = 0xFFFF if last else slots[index + 1]
        set_frame(card, slot, state, len(data) * (not index), link, name * (not index))
        card[(slot + 1) * BLOCK : (slot + 2) * BLOCK] = data[index * BLOCK : (index + 1) * BLOCK]
    return data


def card_with(saves):
    card, slot = blank(), 0
    for name, data in saves.items():
        place(card, name.encode("latin-1"), range(slot, slot := slot + len(data) // BLOCK), data)
    return bytes(card)


def mcs_of(name, data):
    return frame(0x51, len(data), name=name.encode("latin-1")) + data


def bios_list(card):
    """Names and data in slot order, as a console would find them after loading the card."""
    assert len(card) == 16 * BLOCK
    assert card[:2] == b"MC"
    assert all(reduce(xor, card[n * 128 : n * 128 + 128]) == 0 for n in range(36))
    frames = [struct.unpack_from("<IIH20s", card, 128 * (slot + 1)) for slot in range(15)]
    freed = set()
    for slot in (slot for slot in range(15) if frames[slot][0] == 0xA1):
        for _ in range(15):  # the BIOS frees whatever a deleted save's links lead to
            freed.add(slot)
            if (slot := frames[slot][2]) >= 15:
                break
    saves, used = [], set()
    for first, (state, size, _, name) in enumerate(frames):
        if state == 0x51:
            chain = [first]
            while (link := frames[chain[-1]][2]) != 0xFFFF:
                assert link not in chain
                chain.append(link)
            assert [frames[n][0] for n in chain[1:]] == [0x52] * (len(chain) - 2) + [0x53] * (
                len(chain) > 1
            )
            assert size == len(chain) * BLOCK
            assert not set(chain) & (freed | used)
            used |= set(chain)
            data = b"".join(card[(n + 1) * BLOCK : (n + 2) * BLOCK] for n in chain)
            saves.append((name.split(b"\0")[0].decode("latin-1"), data))
    return saves


def bios(card):
    return dict(bios_list(card))
