"""What a console does to a card, after OpenBIOS. It uses none of the code under test."""

import struct

from tests.support.cards import BLOCK, place, set_frame


def _directory(card):
    """State, size, link and name of each slot."""
    return [struct.unpack_from("<IIH20s", card, 128 * (slot + 1)) for slot in range(15)]


def _chain(frames, slot):
    slots = []
    while slot < 15 and slot not in slots:
        slots.append(slot)
        slot = frames[slot][2]
    return slots


def load(card):
    """The card as the BIOS sees it after loading: a dict of each live name's slots.

    Whatever the links of a deleted save lead to counts as free, and a live save that runs into
    a free slot is dropped. Of two saves of one name, games open the lower.
    """
    frames = _directory(card)
    free = {slot for slot, frame in enumerate(frames) if frame[0] >= 0xA0}
    for slot, frame in enumerate(frames):
        if frame[0] == 0xA1:
            free.update(_chain(frames, slot))
    live = {}
    for slot, (state, _, _, name) in enumerate(frames):
        if state == 0x51 and free.isdisjoint(chain := _chain(frames, slot)):
            live.setdefault(name.split(b"\0")[0].decode("latin-1"), chain)
    return live


def opens(card, name):
    """What a game reads under that name, or None."""
    slots = load(card).get(name)
    return slots and b"".join(card[(n + 1) * BLOCK : (n + 2) * BLOCK] for n in slots)


def game_saves(card, name, data):
    """The card after a game made a new save in the lowest free slots; None if there is no room."""
    card, frames = bytearray(card), _directory(card)
    firsts = [slot for slot, frame in enumerate(frames) if frame[0] == 0x51]
    used = {slot for first in firsts for slot in _chain(frames, first)}
    slots = [slot for slot in range(15) if slot not in used][: len(data) // BLOCK]
    if len(slots) * BLOCK < len(data):
        return None
    place(card, name.encode("latin-1"), slots, data)
    return bytes(card)


def game_deletes(card, name):
    """Only the states change."""
    card, frames = bytearray(card), _directory(card)
    for slot in load(card)[name]:
        state, *rest = frames[slot]
        set_frame(card, slot, state + 0x50, *rest)
    return bytes(card)


def deleted_saves_that_lead_lower(card):
    frames = _directory(card)
    firsts = [slot for slot, frame in enumerate(frames) if frame[0] == 0xA1]
    return [first for first in firsts if min(_chain(frames, first)) < first]
