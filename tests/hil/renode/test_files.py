"""What is read from an image, a card and a console."""

import random
import struct

import pytest
from monitor import IDLE_LOOP, monitor_image, pack

from hil.errors import BenchError, InputError
from hil.renode import console
from hil.renode.boards import FLASH_START, idle_addresses, read_image
from hil.renode.card import read_logs


def test_the_idle_loop_is_found_and_a_loop_that_works_is_not():
    image = monitor_image()
    assert idle_addresses(image) == [FLASH_START + IDLE_LOOP + offset for offset in (0, 4, 6)]
    assert idle_addresses(image.replace(bytes.fromhex("fce7 7047"), bytes.fromhex("fce7 0130"))) == []
    backwards = bytes.fromhex("7047 00bf fff7fcff fce7")
    assert idle_addresses(backwards) == [FLASH_START + 4, FLASH_START + 8, FLASH_START]
    assert idle_addresses(backwards[4:]) == idle_addresses(b"\0" + backwards) == []


@pytest.mark.parametrize(
    ("image", "fields", "words"),
    [
        (monitor_image(), {"board_id": 140}, r"is for Cube Orange \(board_id 140\), which cannot be emulated"),
        (monitor_image(), {"board_id": 7, "summary": "Kakute\x1bH7"}, "is for KakuteH7 .*Build for the CUAV Nora"),
        (struct.pack("<II", 0x20010000, 0x08000201) + bytes(999), {}, "not a bootloader"),
        (monitor_image() + bytes(2 << 20), {}, "no program that fits"),
    ],
    ids=["known board", "unknown board", "bootloader", "too large"],
)
def test_an_image_that_no_board_can_run_is_refused(tmp_path, image, fields, words):
    with pytest.raises(InputError, match=words):
        read_image(pack(tmp_path / "a.px4", image, **fields))


def card(path, logs, seed):
    """FAT32, with clusters of 512 bytes in a shuffled order."""
    free = random.Random(seed).sample(range(2, 128), 126)
    disk = bytearray(512 * 131)

    def put(data):
        chain = [free.pop() for _ in range(0, len(data), 512)]
        for index, (cluster, following) in enumerate(zip(chain, [*chain[1:], 0x0FFFFFFF], strict=True)):
            struct.pack_into("<I", disk, 1024 + 4 * cluster, following)
            struct.pack_into("512s", disk, 512 * (2 + cluster), data[512 * index :])
        return chain[0]

    def entry(name, kind, data):
        return struct.pack("<11sB14xHI", name, kind, put(data), 0 if kind & 0x10 else len(data))

    others = entry(b"\xe5OG099  ULG", 0, b"deleted") + entry(b"ALONGNAMULG", 0x0F, b"x") + entry(b"..", 0x10, b"\0")
    session = others + b"".join(entry(b"LOG%03d  ULG" % n, 0x20, log) for n, log in enumerate(logs))
    folders = entry(b"LOG        ", 0x10, entry(b"SESS100    ", 0x10, session))
    root = put(entry(b"DATAMAN    ", 0x20, b"other") + folders)
    struct.pack_into("<11xHBHB19xI4xI34x5s", disk, 0, 512, 1, 2, 2, 1, root, b"FAT32")
    path.write_bytes(disk)
    return root


@pytest.mark.parametrize("seed", range(5))
def test_logs_come_off_a_fragmented_card_whole(tmp_path, seed):
    rng = random.Random(seed)
    logs = [rng.randbytes(rng.choice([1, 512, 513, rng.randrange(1, 2500)])) for _ in range(rng.randrange(1, 18))]
    card(tmp_path / "card", logs, seed)
    assert read_logs(tmp_path / "card") == logs


def test_a_blank_or_looping_card_is_an_error(tmp_path):
    root = card(tmp_path / "card", [b"log"], 0)
    with (tmp_path / "card").open("r+b") as file:
        file.seek(1024 + 4 * root)
        file.write(struct.pack("<I", root))
    with pytest.raises(BenchError, match="damaged"):
        read_logs(tmp_path / "card")
    (tmp_path / "card").write_bytes(bytes(4096))
    with pytest.raises(BenchError, match="did not format"):
        read_logs(tmp_path / "card")


def test_stacks_and_heap_are_read_from_the_console():
    said = console.plain(
        b"\x1b[K PID COMMAND                   CPU(ms) CPU(%)  USED/STACK PRIO(BASE) STATE FD\r\n"
        b"\x1b[K   0 Idle Task                   21800 92.100   726/  726   0 (  0)  READY  3\r\n"
        b"\x1b[K 171 wq:rate_ctrl                  402  1.250  2344/ 3120 255 (255)  w:sem  3\r\n"
        b"\x1b[K1203 log writer                      0  0.000   400/ 1144  60 ( 60)  w:sem  4\r\n"
        b"\x1b[K1204 log writer                      0  0.000   100/ 1144  60 ( 60)  w:sem  4\r\n"
        b"        Umem:       948592     218112     730480     294496\r\n"
    )
    assert console.stack_headroom_bytes(said) == {"wq:rate_ctrl": 776, "log writer": 744}
    assert console.free_memory_bytes(said) == 730480
    assert console.free_memory_bytes("nsh: free: command not found") is None


@pytest.mark.parametrize("name", [b"", b"\xe0\xbe\n\xad 7 X\x13\x03"])
def test_a_task_that_overwrote_its_own_name_is_still_found_and_named(name):
    row = b" 186 %-24s      402  1.250  %d/ 3152 255 (255)  w:sem  4\r\n"
    before, after = console.plain(row % (b"wq:rate_ctrl", 1016)), console.plain(row % (name, 3152))
    assert console.stack_headroom_bytes(after, before) == {"wq:rate_ctrl": 0}


def test_last_words_leave_out_a_dump_of_memory():
    dump = "up_stackdump: 24003000: deadbeef 00000000 0802abcd 00000001\n" * 50
    assert console.last_words(f"one\ntwo\nnsh> three\n\nfour\n{dump}") == "two / three / four"
    assertion = "up_assert: Assertion failed at file:armv7-m/arm_hardfault.c line: 135 task: wq:rate_ctrl"
    assert console.last_words(f"one\n{assertion}\n{dump}size: 0000\n") == assertion
