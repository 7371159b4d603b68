"""What commands cost on a real card: frames in a reader, and listings on a GameShark."""

from tests.bench.measure import report
from tests.support.cards import data_of

_WHOLE_CARD = 1024  # MemcardRex reads this many frames for anything, and writes as many back


def _saves(folder, count):
    (folder / "saves").mkdir()
    for number in range(count):
        (folder / f"saves/S{number:02}").write_bytes(data_of("S", seed=number))
    (folder / "NEW").write_bytes(data_of("NEW"))


def frames(folder, mounts, scale):
    """Each command starts cold. The baseline is MemcardRex's count, from its source."""
    _saves(folder, scale)
    m = mounts("--reader", "sim")

    def cost(command):
        m.sh("echo insert > reader/simulator")
        before = int(m.sh("cat reader/simulator").split()[-1])
        m.sh(f"cd reader/card1; {command}")
        return int(m.sh("cat reader/simulator").split()[-1]) - before

    m.sh(f"cp {folder}/saves/* reader/card1")
    for model in ("memcarduino", "ps1cardlink", "dexdrive", "ps3"):
        m.sh(f"echo plug {model} > reader/simulator")
        what = f"{model}, {scale} saves: frames to"
        report(f"{what} list names", cost("ls"), _WHOLE_CARD, "", at_most=40)
        report(f"{what} read 1 block", cost(f"cp S00 {folder}"), _WHOLE_CARD, "", at_most=110)
        report(f"{what} add 1 block", cost(f"cp {folder}/NEW ."), 2 * _WHOLE_CARD, "", at_most=250)
        m.sh("rm reader/card1/NEW")


def listings(folder, mounts, scale):
    """The baseline is what the protocol demands: a listing before, and one after a change."""
    count = 15 if scale > 1 else 2
    _saves(folder, count)
    m = mounts("--gs32", "sim", "-vv")

    def cost(command):
        m.sh("echo menu > gs32/simulator")
        before = m.stderr.read_text().count("LIST_CARD")
        m.sh(f"cd gs32/card1; {command}")
        return m.stderr.read_text().count("LIST_CARD") - before

    m.sh(f"cp {folder}/saves/* gs32/card1")
    what = f"GameShark, {count} saves: listings for"
    report(f"{what} `ls`", cost("ls"), 1, "")
    report(f"{what} `ls -l`", cost("ls -l"), 1, "")
    report(f"{what} `rm`", cost("rm S00"), 2, "")
    report(f"{what} `cp` of a new save", cost(f"cp {folder}/NEW ."), 2, "")
