import time

from retrofs_drivers.progress import Progress


def test_no_rate_is_given_until_it_means_something():
    early = Progress("a save", 8192, 4096, started=time.monotonic() + 60).describe()
    assert (early["rate"], early["time left"]) == ("0 bytes/s", "unknown")
    later = Progress("a save", 8192, 4096, started=time.monotonic() - 4096).describe()
    assert later["rate"] == "1 bytes/s"
