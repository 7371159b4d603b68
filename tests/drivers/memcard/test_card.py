"""Every oddity and kind of damage that real cards have."""

import pytest

from retrofs_drivers.errors import BadContent, Corrupt, NameTooLong, NoRoom
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.editor import Editor
from retrofs_drivers.memcard.save import Ref, Save
from tests.support import bios as console
from tests.support.cards import BLOCK, bios, bios_list, blank, data_of, frame, place, set_frame


def added(card, name=b"NEW", blocks=1):
    editor = Editor(Card(bytes(card)))
    editor.put([(Ref(name), Save(name, data_of("NEW", blocks)))])
    return editor.finish()


def test_a_new_card_is_as_the_bios_formats_it():
    assert Card().data[:4608] == blank()[:4608]


def test_a_fragmented_save_follows_its_links_and_stale_names_are_ignored():
    card = blank()
    data = place(card, b"A", [9, 2, 6])
    set_frame(card, 2, 0x52, 5 * BLOCK, 6, b"STALE")
    assert list(Card(bytes(card)).readable()) == [Save(b"A", data)]


def test_deleted_slots_are_free_whatever_they_hold():
    card = blank()
    place(card, b"LIVE", range(8))
    place(card, b"GONE", range(8, 15), deleted=True)
    assert len(Card(bytes(card)).free_slots) == 7
    assert bios(added(card, blocks=7).data).keys() == {"LIVE", "NEW"}


@pytest.mark.parametrize("state_of_reused", [0xA3, 0xA0, 0x53])
def test_a_deleted_chain_that_reaches_a_reused_block_is_reset(state_of_reused):
    card = blank()
    place(card, b"LIVE", range(1, 14))
    place(card, b"GONE", [14, 0], deleted=True)
    set_frame(card, 0, state_of_reused)
    after = added(card).data
    assert after[128] == 0x51
    assert after[15 * 128] == 0xA0
    assert "NEW" in bios(after)


def test_deleted_saves_are_the_last_to_be_written_over():
    card = blank()
    data = place(card, b"GONE", [0, 1], deleted=True)
    after = added(card, blocks=13)
    assert [after.read(entry).data for entry in after.deleted] == [data]


def test_delete_changes_states_and_checksums_only():
    card, expected = blank(), blank()
    place(card, b"A", [1, 3, 5])
    place(expected, b"A", [1, 3, 5], deleted=True)
    editor = Editor(Card(bytes(card)))
    editor.delete(Ref(b"A"))
    assert editor.card.data == expected


def test_a_save_that_grows_in_the_last_slot_is_chained_upward():
    card = blank()
    place(card, b"NEW", [14])
    place(card, b"OTHER", range(1, 14))
    assert console.load(added(card, blocks=2).data)["NEW"] == [0, 14]


@pytest.mark.parametrize("slots", [[14, 0], [3, 1, 5], [2, 9, 0]])
@pytest.mark.parametrize("already_deleted", [False, True])
def test_a_downward_chain_once_deleted_spares_the_next_save_and_can_come_back(
    slots, already_deleted
):
    card = blank()
    data = place(card, b"A", slots, deleted=already_deleted)
    place(card, b"B", [n for n in range(15) if n not in slots])
    editor = Editor(Card(bytes(card)))
    if already_deleted:
        editor.rename(Ref(b"B"), Ref(b"C"))
    else:
        editor.delete(Ref(b"A"))
    after = editor.card
    assert console.deleted_saves_that_lead_lower(after.data) == []
    assert console.opens(console.game_saves(after.data, "G", data_of("G")), "G") == data_of("G")
    assert [after.read(entry) for entry in after.deleted] == [Save(b"A", data)]


@pytest.mark.parametrize("leading", [False, True])
def test_ordering_two_saves_of_one_name_chains_both_upward(leading):
    card = blank()
    old = place(card, b"T", [0, 1] if leading else [8, 9])
    editor = Editor(Card(bytes(card)))
    editor.add(new := Save(b"T", data_of("N", 3)), leading=leading)
    after = editor.card
    assert [data for _, data in bios_list(after.data)] == [old, new.data][:: -1 if leading else 1]
    assert all((chain := after.chain(entry.slot)) == sorted(chain) for entry in after.entries)


def test_a_write_keeps_every_other_byte():
    card = blank()
    card[36 * 128 : BLOCK] = b"J" * (28 * 128)
    card[2 * BLOCK :] = b"\x77" * (14 * BLOCK)
    set_frame(card, 7, 0xA0, link=0)
    after = added(card).data
    assert (after[:128], after[256:BLOCK]) == (card[:128], card[256:BLOCK])
    assert after[2 * BLOCK :] == card[2 * BLOCK :]


def test_broken_sectors_are_redirected_both_ways():
    card = blank()
    card[17 * 128 : 18 * 128] = card[19 * 128 : 20 * 128] = frame(65)
    after = added(card)
    assert after.data[37 * 128 : 38 * 128] == data_of("NEW")[128:256]
    assert after.data[65 * 128 : 66 * 128] == bytes(128)
    assert [save.data for save in after.readable()] == [data_of("NEW")]


@pytest.mark.parametrize("entry", [bytes(128), frame(5), frame(1024), frame(64)[:127] + b"\1"])
def test_senseless_broken_sector_entries_are_ignored(entry):
    card = blank()
    data = place(card, b"A", [0])
    card[2048:4608] = entry * 20
    assert [save.data for save in Card(bytes(card)).readable()] == [data]


def test_a_bad_checksum_is_reported_read_and_never_written_over():
    card = blank()
    data = place(card, b"A", [1])
    card[255] ^= 1
    card[383] ^= 1
    parsed = Card(bytes(card))
    assert len(parsed.damage) == 2
    assert [save.data for save in parsed.readable()] == [data]
    assert added(card).data[128:384] == card[128:384]


def test_orphans_are_reusable_only_if_nothing_else_is_wrong():
    card = blank()
    set_frame(card, 0, 0x53)
    assert 0 in Card(bytes(card)).free_slots
    set_frame(card, 1, 0x77)
    assert Card(bytes(card)).free_slots == list(range(2, 15))


DAMAGE = {
    "runs into slot 1": (1, 0xA0),
    "leads off the card": (1, 0x52, 0, 15),
    "loops": (1, 0x52, 0, 1),
    "size is 24576": (0, 0x51, 3 * BLOCK, 1, b"BAD"),
    "runs into slot 5": (0, 0x51, 2 * BLOCK, 5, b"BAD"),
}


@pytest.mark.parametrize("sentence", DAMAGE)
def test_a_damaged_save_keeps_its_blocks_and_the_others_are_served(sentence):
    card = blank()
    place(card, b"BAD", [0, 1])
    good = place(card, b"GOOD", [5])
    set_frame(card, *DAMAGE[sentence])
    parsed = Card(bytes(card))
    with pytest.raises(Corrupt, match=sentence):
        parsed.read(parsed.entries[0])
    assert parsed.read(parsed.entries[1]).data == good
    assert added(card, blocks=12).data[BLOCK : 3 * BLOCK] == card[BLOCK : 3 * BLOCK]
    editor = Editor(parsed)
    editor.delete(Ref(b"BAD"))
    assert editor.removed_unreadable
    assert bios(editor.card.data) == {"GOOD": good}


def test_saves_that_share_a_block_are_both_damaged():
    card = blank()
    place(card, b"A", [0, 2])
    place(card, b"B", [1, 2])
    assert [entry.damage for entry in Card(bytes(card)).entries] == [
        "it shares a block with another save"
    ] * 2


def test_a_short_card_grows_unless_that_would_fake_a_saves_blocks():
    card = blank()
    data = place(card, b"A", [0])
    place(card, b"GONE", [3], deleted=True)
    grown = added(card[: 2 * BLOCK])
    assert bios(grown.data)["A"] == data
    assert grown.deleted == []
    place(card, b"CUT", [1, 2])
    with pytest.raises(Corrupt, match="cut off inside"):
        added(card[: 3 * BLOCK])


def test_twins_keep_their_order_however_they_are_stored():
    card = blank()
    place(card, b"OTHER", [0])
    first, second = Save(b"T", data_of("1")), Save(b"T", data_of("2", 2))
    editor = Editor(Card(bytes(card)))
    editor.add(first, at=9)
    editor.put([(Ref(b"T", 3), second)])
    editor.put([(Ref(b"T", 4), second)])
    assert bios_list(editor.card.data)[1:] == [("T", first.data), ("T", second.data)]


def test_refusals():
    card = blank()
    place(card, b"A", range(14))
    with pytest.raises(NoRoom, match="needs 2 blocks, and 1 are free"):
        added(card, blocks=2)
    with pytest.raises(NameTooLong):
        Save(b"x" * 21, data_of("A"))
    with pytest.raises(BadContent):
        Save(b"A", bytes(16 * BLOCK))


def test_titles_are_cp932_and_normalised():
    data = bytearray(data_of("A"))
    data[4:68] = b"\x82\x60\x81\x7c\x83\x5a1\0junk".ljust(64, b"!")
    assert Save(b"A", bytes(data)).title == "A-セ1"
    assert Save(b"A", bytes(BLOCK)).title == ""
