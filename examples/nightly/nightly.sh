#!/bin/sh
# One night's work: fly, look for regressions, free the disk. Arguments go to `hil run`.
# Exits with the run's code if that is not 0, and otherwise with the history's. docs/nightly.md explains it.
set -u

if [ -z "${HIL_TARGET:-}" ] || [ -z "${HIL_RUNS:-}" ]; then
    echo "Set HIL_TARGET to the target, and HIL_RUNS to the folder that keeps this bench's runs." >&2
    exit 2
fi
out="${HIL_OUT:-$HIL_RUNS/$(date +%Y%m%d-%H%M%S)}"

# A new seed each night lets the history see the real scatter.
hil run --target "$HIL_TARGET" --seed "$(date +%Y%m%d)" --retries 2 --out "$out" "$@"
run=$?
[ "$run" -eq 2 ] && exit 2

hil history "$HIL_RUNS" --max-age 12
history=$?

hil prune "$HIL_RUNS" --keep 7 --keep-failed

[ "$run" -ne 0 ] && exit "$run"
exit "$history"
