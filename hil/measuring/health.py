"""What an emulated board can tell of the firmware that has just flown on it."""

from dataclasses import dataclass

from hil.measuring.evidence import Absent


@dataclass(frozen=True)
class Health:
    stack_headroom_bytes: dict[str, int]  # by task; empty if the firmware would not say
    free_memory_bytes: int | None
    instructions_per_s: float

    def figures(self) -> dict[str, float | Absent]:
        free = self.free_memory_bytes
        return {
            "stack_headroom": min(self.stack_headroom_bytes.values(), default=Absent("the firmware has no `top`")),
            "free_memory": Absent("the firmware has no `free`") if free is None else free / 1024,
            "instruction_rate": self.instructions_per_s / 1e6,
        }
