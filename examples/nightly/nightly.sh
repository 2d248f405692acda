#!/bin/sh
# One night's work: flash, fly, look for regressions, free the disk. Arguments go to `hil run`.
# Exits with the run's code if that is not 0, and otherwise with the history's. docs/nightly.md explains it.
set -u

if [ -z "${HIL_TARGET:-}" ] || [ -z "${HIL_RUNS:-}" ]; then
    echo "Set HIL_TARGET to the target, and HIL_RUNS to the folder that keeps this bench's runs." >&2
    exit 2
fi
out="${HIL_OUT:-$HIL_RUNS/$(date +%Y%m%d-%H%M%S)}"

if [ -n "${HIL_FIRMWARE:-}" ]; then
    if [ ! -f "${HIL_UPLOADER:-}" ]; then
        echo "Set HIL_UPLOADER to Tools/px_uploader.py in PX4's source, to flash HIL_FIRMWARE." >&2
        exit 2
    fi
    # The bootloader's port has another name than PX4's. With several boards, name this one's two in HIL_UPLOAD_PORTS.
    ports="${HIL_UPLOAD_PORTS:-/dev/serial/by-id/*PX4*,/dev/serial/by-id/*-BL*}"
    # The uploader would wait for a board for ever.
    if ! timeout 300 python3 "$HIL_UPLOADER" --port "$ports" "$HIL_FIRMWARE"; then
        echo "The board was not flashed, so nothing was flown." >&2
        exit 3
    fi
    set -- --firmware "$HIL_FIRMWARE" "$@"
fi

# A new seed each night lets the history see the real scatter.
hil run --target "$HIL_TARGET" --seed "$(date +%Y%m%d)" --retries 2 --out "$out" "$@"
run=$?
[ "$run" -eq 2 ] && exit 2

hil history "$HIL_RUNS" --max-age 12
history=$?

hil prune "$HIL_RUNS" --keep 7 --keep-failed

[ "$run" -ne 0 ] && exit "$run"
exit "$history"
