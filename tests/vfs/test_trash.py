import pytest

from retrofs import limits
from retrofs.state.journal import Journal
from retrofs.state.trash import Trash
from tests.support.cards import data_of, mcs_of


@pytest.mark.parametrize("bound", [limits.Bound(3, 999), limits.Bound(999, 30)])
def test_the_oldest_goes_first_also_when_two_mounts_share_it(monkeypatch, bound):
    monkeypatch.setitem(limits.TRASH, "removed", bound)
    mounts = Trash(), Trash()
    for number in range(6):
        mounts[number % 2].keep("removed", "deleted", "card", str(number), bytes(10))
    assert [name[-1] for name in sorted(mounts[0].names())] == ["3", "4", "5"]


def test_no_name_leads_out(state_home):
    name = Trash().keep("refused", "refused", "../..", "/etc/" + "é\n" * 300, b"x")
    assert (state_home / "retrofs/trash/v1/refused" / name).read_bytes() == b"x"
    assert Trash().find("..") is None


def test_a_trash_in_layout_1_opens(mount, state_home):
    """Laid out by hand from the docs. This must pass in every later release."""
    files = {
        f"{pool}/2026010{number}-120000.000000-deleted-ff7.mcr-S{number}.mcs": f"S{number}"
        for number, pool in enumerate(("removed", "unstored", "scratch", "lists", "refused"), 1)
    }
    for path, name in files.items():
        (state_home / "retrofs/trash/v1" / path).parent.mkdir(parents=True)
        (state_home / "retrofs/trash/v1" / path).write_bytes(mcs_of(name, data_of(name)))
    assert mount("--gs32", "sim").sh("cp trash/* gs32/card1/; ls gs32/card1").split() == [
        *files.values()
    ]


def test_the_log_is_bounded():
    journal = Journal()
    for number in range(limits.LOG_LINES + 1):
        journal.note("x" * 999, f"{'y' * 999} {number}")
    lines = journal.text().splitlines()
    assert (len(lines), lines[0][-2:]) == (limits.LOG_LINES, " 1")
    assert max(map(len, lines)) <= limits.LOG_LINE
