import pytest

from retrofs import limits
from retrofs.state.journal import Journal
from retrofs.state.trash import Trash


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


def test_the_log_is_bounded():
    journal = Journal()
    for number in range(limits.LOG_LINES + 1):
        journal.note("x" * 999, f"{'y' * 999} {number}")
    lines = journal.text().splitlines()
    assert (len(lines), lines[0][-2:]) == (limits.LOG_LINES, " 1")
    assert max(map(len, lines)) <= limits.LOG_LINE
