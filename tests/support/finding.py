"""Looking for what went into a mount among all the files that it left."""

from tests.support import bios as console
from tests.support.cards import bios_list


def holds(files, wanted):
    """A file is there as it came, or as a save: in a .mcs, or on a card that the BIOS can read."""
    return any(wanted in file or wanted in saves_of(file) for file in files)


def saves_of(file):
    card = file[-131072:]
    if len(card) < 131072 or not card.startswith(b"MC"):
        return []
    assert console.deleted_saves_that_lead_lower(card) == []
    return [data for _, data in bios_list(card)]
