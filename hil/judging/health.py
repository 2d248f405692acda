"""The firmware's health is information, except that an overflowed stack fails."""

from hil.judging.catalogue import judge
from hil.judging.flight import ended
from hil.measuring.health import Health
from reports.record import FlightRecord


def examined(record: FlightRecord, health: Health) -> FlightRecord:
    figures = {name: judge(name, value, None) for name, value in health.figures().items()}
    stacks = health.stack_headroom_bytes
    if stacks:
        figures["stack_headroom"].note = f"the least is that of the task {min(stacks, key=stacks.__getitem__)}"
    record = record.model_copy(update={"measurements": record.measurements | figures})
    for task in (task for task, headroom in stacks.items() if headroom <= 0):
        record = ended(record, "firmware", f"The task {task} overflowed its stack.")
    return record
