"""What regressed, as a section at the top of the latest run's summary.md. The rest of that file is kept as it is."""

import re

from reports.history.history import History
from reports.history.text import onsets
from reports.run.outputs import SUMMARY_NAME
from reports.run.summary import MAX_ITEMS, escaped
from reports.storage import write_atomically

START, END = b"<!-- hil history -->\n", b"<!-- end of hil history -->\n\n"
MAX_BYTES = 1 << 20
_A_RUNS_SUMMARY = re.compile(rb"## (PASS|FAIL|INVALID)\b")


def add_to_summary(history: History) -> None:
    """A file that is not a run's own summary is left alone. Raises OSError."""
    if not history.entries:
        return
    path = history.entries[-1].stored.folder / SUMMARY_NAME
    if path.is_symlink() or (path.exists() and not (path.is_file() and path.stat().st_size < MAX_BYTES)):
        return
    before = path.read_bytes() if path.exists() else b""
    rest = before.partition(END)[2] if before.startswith(START) and END in before else before
    after = _section(history) + rest
    if after != before and (not rest or _A_RUNS_SUMMARY.match(rest)):
        write_atomically(path, after)


def _section(history: History) -> bytes:
    if not history.current:
        return b""
    regressed = history.status == "REGRESSION"
    blocks = ["## REGRESSION", escaped(history.reason)] if regressed else ["## Against earlier runs"]
    for onset, lines in list(onsets(history).items())[:MAX_ITEMS]:
        more = [f"{len(lines) - MAX_ITEMS} more are in history.html."] if len(lines) > MAX_ITEMS else []
        blocks += [escaped(onset), "\n".join(f"- {escaped(line)}" for line in lines[:MAX_ITEMS] + more)]
    return START + "\n\n".join(blocks).encode() + b"\n\n" + END
