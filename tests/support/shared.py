"""Other people's files, which are not part of the project."""

import json
from hashlib import sha256
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[3] / "shared"
PS1 = SHARED / "corpus/ps1"

needs_shared = pytest.mark.skipif(not PS1.exists(), reason="the corpus in ../shared is absent")


def ps1_expected():
    return json.loads((PS1 / "expected.json").read_text())


def assert_parts_match(vector, parts):
    """The hashes were taken with uCON64 2.2.1's header; where 2.2.2 differs, we follow that."""
    (name, first), *rest = parts.items()
    assert first[:0x2B].hex() == vector.get("gd3_header_hex_2_2_2", vector["gd3_header_hex"])
    as_recorded = [(name, bytes.fromhex(vector["gd3_header_hex"]) + first[0x2B:]), *rest]
    expected = [(part["name"], part["sha256"]) for part in vector["parts"]]
    assert [(name, sha256(data).hexdigest()) for name, data in as_recorded] == expected


def snes_vectors():
    return json.loads((SHARED / "corpus/snes/gd3_vectors.json").read_text())
