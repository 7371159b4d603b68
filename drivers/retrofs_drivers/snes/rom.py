"""A ROM, in whatever form it came, and every other form of it as a view of that one."""

from dataclasses import dataclass
from functools import cached_property

from retrofs_drivers.errors import Corrupt
from retrofs_drivers.snes import bus, copiers, interleave, names
from retrofs_drivers.snes.checksum import Checksums
from retrofs_drivers.snes.doctorheader import DoctorHeader, header_for, standard_map
from retrofs_drivers.snes.extents import (
    BLOCK,
    MBIT,
    Joined,
    Literal,
    Readable,
    Reordered,
    Window,
)
from retrofs_drivers.snes.interleave import Order
from retrofs_drivers.snes.romheader import Finding, Layout


@dataclass(frozen=True, eq=False)
class Rom:
    """A view raises Corrupt, with the reason, if it cannot be built."""

    name: str
    body: Readable  # as stored, less the copier's header
    finding: Finding | None
    copier_header: bytes | None = None
    part_count: int = 1
    zipped: bool = False
    missing_part: str | None = None

    @property
    def copier(self) -> str | None:
        return copiers.kind_of(self.copier_header) if self.copier_header else None

    @property
    def container(self) -> str:
        """In words, as in "zip, game doctor, interleaved, split"."""
        interleaved = self.finding is not None and self.finding.interleaved
        words = ("zip" * self.zipped, self.copier, "interleaved" * interleaved)
        return ", ".join(filter(None, (*words, "split" * (self.part_count > 1)))) or "plain"

    @property
    def blocks(self) -> int:
        return -(-self.body.size // BLOCK)

    @cached_property
    def stored_header(self) -> DoctorHeader | None:
        if self.copier_header and self.copier == copiers.DOCTOR:
            return DoctorHeader.parse(self.copier_header)
        return None

    @cached_property
    def checksum_ok(self) -> bool:
        return self.finding is not None and self._sums_right(self.finding, self._stored_order)

    @cached_property
    def incomplete(self) -> str:
        """Why the source cannot be the whole ROM; empty if it can."""
        if self.missing_part:
            return f"the part {self.missing_part} is missing"
        if not self.finding:
            return "the ROM is cut off or damaged: it has no internal header"
        if not self._looks_short(self.finding) or self.checksum_ok:
            return ""
        sentence = f"at {self.body.size} bytes it is shorter than its name or headers call for"
        series = names.series(self.name)
        if series and (following := series.index(self.name) + self.part_count) < len(series):
            return f"the part {series[following]} is missing, or one is cut off: {sentence}"
        return f"the ROM is truncated: {sentence}"

    @property
    def found(self) -> Finding:
        if self.incomplete or not self.finding:
            raise Corrupt(self.incomplete)
        return self.finding

    @cached_property
    def plain(self) -> Readable:
        """No copier header, and not interleaved."""
        return self._unscrambled(self._stored_order) if self.found.interleaved else self.body

    @cached_property
    def doctor_order(self) -> Order:
        """A Game Doctor's own body stays as it is, padded or not."""
        if self.found.interleaved and self.stored_header:
            return list(self._stored_order)
        return interleave.doctor_order(self.found.layout, self.blocks)

    @cached_property
    def generated_header(self) -> DoctorHeader:
        found = self.found
        if not (entries := standard_map(found.layout, len(self.doctor_order))):
            raise Corrupt(f"no Game Doctor map is known for so large a {found.layout}")
        game_code = self.body.read(found.at - 0x10, 6)
        return header_for(found.header, found.layout, entries, game_code)

    @property
    def doctor_header(self) -> DoctorHeader:
        return self.stored_header or self.generated_header

    @cached_property
    def doctor_image(self) -> Readable:
        return Joined([Literal(self.doctor_header.build()), self._doctor_body])

    @property
    def doctor_name(self) -> str:
        return names.stem(self.name, self._doctor_body.size // MBIT)

    @cached_property
    def part_sizes(self) -> list[int]:
        sizes = interleave.part_sizes(self.found.layout, len(self.doctor_order))
        if len(sizes) > names.MAX_PARTS:
            raise Corrupt(f"a Game Doctor takes {names.MAX_PARTS} parts at most")
        return sizes

    @cached_property
    def parts(self) -> dict[str, Readable]:
        """By name, without `.078`. The first has the header."""
        parts: dict[str, Readable] = {}
        image, start, end = self.doctor_image, 0, self.doctor_image.size - self._doctor_body.size
        stems = names.part_stems(self.doctor_name, len(self.part_sizes))
        for stem, blocks in zip(stems, self.part_sizes, strict=True):
            end += blocks * BLOCK
            parts[stem], start = Window(image, start, end - start), end
        return parts

    @cached_property
    def bus(self) -> Readable:
        """The 16 MiB of SNES addresses. What is not DRAM reads as zeros."""
        return Reordered(self._doctor_body, bus.bus(self.doctor_header, self.part_sizes))

    @cached_property
    def _doctor_body(self) -> Readable:
        return Reordered(self.plain, self.doctor_order)

    @cached_property
    def _stored_order(self) -> list[int]:
        """Other copiers lack the Game Doctor's special orders; only the checksum can tell."""
        found = self.finding
        if not found or not found.interleaved or self.body.size % (2 * BLOCK):
            return list(range(self.blocks))
        special = interleave.interleaved(found.layout, self.blocks)
        ordinary = interleave.interleaved(found.layout, self.blocks, ordinary=True)
        if special == ordinary or self.stored_header:
            return special
        orders = [ordinary, special] if self.copier == copiers.UFO else [special, ordinary]
        return next((order for order in orders if self._sums_right(found, order)), orders[0])

    def _unscrambled(self, order: list[int]) -> Readable:
        return Reordered(self.body, sorted(range(len(order)), key=order.__getitem__))

    def _sums_right(self, found: Finding, order: list[int]) -> bool:
        if found.interleaved and self.body.size % (2 * BLOCK):
            return False
        return Checksums(self.body).agree(found.header.checksum, found.at, order)

    def _looks_short(self, found: Finding) -> bool:
        """Homebrew gets sizes wrong too, so a header counts only if it has a real checksum."""
        size, claimed = self.body.size, found.header.claimed_size
        if found.interleaved and size % (2 * BLOCK):
            return True
        named = names.claimed_mbit(self.name)
        if size // MBIT not in named and any(
            size < n * MBIT <= max(claimed, 2 * MBIT) for n in named
        ):
            return True
        if not found.header.has_real_checksum or size >= claimed:
            return False
        return size <= claimed // 2 or size % BLOCK != 0 or self._is_short_for_its_map(found)

    def _is_short_for_its_map(self, found: Finding) -> bool:
        if not self.stored_header or found.layout is Layout.LOROM or not found.interleaved:
            return False
        sizes = interleave.standard_sizes(found.layout)
        larger = {standard_map(found.layout, size) for size in sizes if size > self.blocks}
        own = standard_map(found.layout, self.blocks)
        return self.blocks not in sizes or self.stored_header.map in larger - {own}
