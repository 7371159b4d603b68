"""What `retrofs mount` was asked for."""

from typing import NamedTuple

from retrofs.trees import Chosen


class Options(NamedTuple):
    trees: Chosen
    plain: bool = False
    read_only: bool = False
