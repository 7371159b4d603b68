"""How far a transfer has come. A device's thread writes it; anyone may read it."""

import time
from dataclasses import dataclass, field


@dataclass
class Progress:
    what: str
    total: int
    done: int = 0
    part: str = ""
    started: float = field(default_factory=time.monotonic)

    def describe(self) -> dict[str, str]:
        rate = self.done / max(time.monotonic() - self.started, 1e-6)
        return {
            "transfer": self.what,
            **({"part": self.part} if self.part else {}),
            "progress": f"{100 * self.done // max(self.total, 1)}%",
            "bytes": f"{self.done} of {self.total}",
            "rate": f"{rate:.0f} bytes/s",
            "time left": f"{(self.total - self.done) / rate:.0f} s" if rate else "unknown",
        }
