"""Our edits and a game's, in turn, against a dictionary and the BIOS, in each container."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from retrofs_drivers.errors import NoRoom
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.containers import CONTAINERS
from retrofs_drivers.memcard.editor import Editor
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.save import Ref, Save
from tests.support import bios as console
from tests.support.cards import BLOCK, bios, blank, data_of

NAMES = st.sampled_from(["A", "B", "C", "D", "E", "x" * 20, "a/\xff"])
SAVES = st.dictionaries(
    NAMES, st.tuples(st.integers(1, 6), st.integers(0, 3)), min_size=1, max_size=3
)


def ref(name):
    return Ref(name.encode("latin-1"))


class Model(RuleBasedStateMachine):
    def __init__(self, container):
        super().__init__()
        self.container, self.file, self.saves = container, container.pack(bytes(blank())), {}

    def edit(self, change, after):
        image = Image.parse(self.file)
        editor = Editor(image.card)
        if sum(map(len, after.values())) > 15 * BLOCK:
            with pytest.raises(NoRoom):
                change(editor)
            return
        change(editor)
        kept = {save.data for _, save in editor.removed}
        assert set(self.saves.values()) <= kept | set(after.values())
        self.file, self.saves = image.holding(editor.finish()), after

    @rule(wanted=SAVES)
    def copy(self, wanted):
        new = {name: data_of("N", *shape) for name, shape in wanted.items()}
        saves = [(ref(name), Save(ref(name).name, data)) for name, data in new.items()]
        self.edit(lambda editor: editor.put(saves), self.saves | new)

    @precondition(lambda self: self.saves)
    @rule(data=st.data(), new=st.none() | NAMES)
    def delete_or_rename(self, data, new):
        old, after = data.draw(st.sampled_from(sorted(self.saves))), dict(self.saves)
        content = after.pop(old)
        if new is None:
            self.edit(lambda editor: editor.delete(ref(old)), after)
        else:
            self.edit(lambda editor: editor.rename(ref(old), ref(new)), after | {new: content})

    @rule(name=NAMES, blocks=st.integers(1, 3))
    def a_game_saves_or_deletes(self, name, blocks):
        image, data = Image.parse(self.file), data_of("GAME", blocks)
        if name in self.saves:
            self.file = image.holding(Card(console.game_deletes(image.card.data, name)))
            del self.saves[name]
        elif card := console.game_saves(image.card.data, name, data):
            self.file, self.saves[name] = image.holding(Card(card)), data

    @invariant()
    def the_next_save_of_a_game_would_survive(self):
        card = Image.parse(self.file).card.data
        assert console.deleted_saves_that_lead_lower(card) == []
        if after := console.game_saves(card, "NEXT", data := data_of("NEXT")):
            assert console.opens(after, "NEXT") == data

    @invariant()
    def the_console_sees_the_dictionary(self):
        image = Image.parse(self.file)
        assert image.container is self.container
        assert image.damage() == []
        assert bios(image.card.data) == self.saves


@pytest.mark.parametrize("container", CONTAINERS, ids=lambda container: container.NAME)
def test_model(container):
    limits = settings(max_examples=40, stateful_step_count=30)
    run_state_machine_as_test(lambda: Model(container), settings=limits)
