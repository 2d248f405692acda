"""Our models and the link in Renode itself, with no PX4. Renode takes seconds to start, so they share a board."""

import os
import random
import struct
from contextlib import closing, suppress
from pathlib import Path

import pytest
from monitor import monitor_image
from support import eventually, our_processes

from hil.errors import BenchError, ControllerDied
from hil.renode.boards import BOARDS
from hil.renode.line import ImageLine
from hil.renode.machine import CARD

TIM3, USART2, SPI2, SDMMC, DMA1, GPIOF = 0x40000400, 0x40004400, 0x40003800, 0x52007000, 0x40020000, 0x58021400
TIM8, GPIOD = 0x40010400, 0x58020C00
RAM, AIRCR = 0x24000000, 0xE000ED0C
BYTES_PER_STEP = 0.004 * 120e6 / 130 / 10  # at 921600 baud


class Probe:
    """Each access takes one step of 4 ms."""

    def __init__(self, line):
        self.line, self.heard = line, b""

    def step(self, data=b"", typed=b""):
        self.heard += self.line.step(data, typed)

    def write(self, base, *offsets_and_values):
        for offset, value in zip(offsets_and_values[::2], offsets_and_values[1::2], strict=True):
            self.step(typed=struct.pack("<II", base + offset, value))

    def read(self, address):
        self.step(typed=struct.pack("<II", address + 1, 0))
        return int.from_bytes(self.line.machine.console[-4:], "little")

    def store(self, address, data):
        for index, (word,) in enumerate(struct.iter_unpack("<I", data)):
            self.write(address, 4 * index, word)

    def load(self, address, size):
        return b"".join(struct.pack("<I", self.read(address + offset)) for offset in range(0, size, 4))


@pytest.mark.renode
def test_the_emulated_board(tmp_path):
    (tmp_path / CARD).touch()  # not blank, so no start-up script is awaited
    with closing(ImageLine(BOARDS[1009], monitor_image(), tmp_path)) as line:
        line.find()
        probe = Probe(line)
        line.sleep(0.02)
        nothing_listens()
        idling_is_skipped(probe)
        the_clock_keeps_virtual_time_and_matches_zero(probe)
        the_fram_keeps_bytes_in_its_file(probe, tmp_path / "fram.bin")
        the_card_moves_blocks(probe, tmp_path / CARD)
        the_uart_is_paced_both_ways(probe)
        deaths_are_noticed(probe)
    eventually(lambda: not our_processes())


@pytest.mark.renode
def test_the_pixhawk_6c_has_its_own_ports_clock_and_chip_select(tmp_path):
    def access(address, value=0):  # the program's UART is this board's TELEM1
        return line.step(struct.pack("<II", address, value))

    (tmp_path / CARD).touch()
    with closing(ImageLine(BOARDS[56], monitor_image(), tmp_path)) as line:
        line.find()
        line.sleep(0.02)
        for address, value in ((TIM8 + 0x28, 239), (TIM8, 1)):
            access(address, value)
        assert access(TIM8 + 0x24 + 1) == struct.pack("<I", 4000)
        for address, value in ((GPIOD, 1 << 8), (GPIOD + 0x18, 1 << 4), (GPIOD + 0x18, 1 << 20)):
            access(address, value)
        replies = [access(SPI2 + 0x20, byte) + access(SPI2 + 0x30 + 1) for byte in (0x9F, 0)]
        assert replies[1] == struct.pack("<I", 0x7F)


def nothing_listens():
    held = set()
    for pid in our_processes():
        for fd in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(OSError):
                held.add(str(fd.readlink()))
    assert any(name.startswith("pipe:") for name in held)
    assert not [name for name in held if name.startswith("socket:")]


def idling_is_skipped(probe):
    before = probe.line.machine.instructions
    probe.write(RAM, 0, 1)
    probe.line.sleep(1.0)
    assert probe.line.machine.instructions - before == 2 + 8 * 7 + 4  # the handler's, and no other


def the_clock_keeps_virtual_time_and_matches_zero(probe):
    probe.write(TIM3, 0x28, 239, 0x3C, 0, 0x0C, 1 << 3, 0x00, 1)
    readings = [(probe.read(TIM3 + 0x24), probe.read(TIM3 + 0x10) >> 3 & 1) for _ in range(10)]
    assert readings == [((4000 + 8000 * n) % 65536, int(8000 + 8000 * n > 65536)) for n in range(10)]
    probe.write(TIM3, 0x10, 0xFFFF)
    assert probe.read(TIM3 + 0x10) >> 3 & 1
    probe.write(TIM3, 0x10, 0, 0x0C, 0)
    assert not probe.read(TIM3 + 0x10)


def the_fram_keeps_bytes_in_its_file(probe, file):
    def exchange(*data):
        probe.write(GPIOF, 0x18, 1 << 5, 0x18, 1 << 21)
        replies = [probe.write(SPI2, 0x20, byte) or probe.read(SPI2 + 0x30) for byte in data]
        probe.write(GPIOF, 0x18, 1 << 5)
        return bytes(replies)

    probe.write(GPIOF, 0x00, 1 << 10)
    assert exchange(0x9F, *bytes(9))[-4:] == b"\x7f\xc2\x22\x08"
    exchange(0x02, 0x12, 0x34, *b"kept")
    assert exchange(0x03, 0x12, 0x35, 0, 0, 0)[3:] == b"ept"
    assert file.read_bytes()[0x1233:0x1239] == b"\0kept\0"


def the_card_moves_blocks(probe, file):
    def command(number, argument=0):
        probe.write(SDMMC, 0x38, 0xFFFFFFFF, 0x08, argument, 0x0C, 0x1100 | number)
        return probe.read(SDMMC + 0x14)

    assert command(8, 0x1AA) == 0x1AA
    command(3)
    assert command(13) >> 9 == 3  # stand-by, or NuttX will not mount it
    command(9)
    size = (probe.read(SDMMC + 0x18) & 0x3F) << 16 | probe.read(SDMMC + 0x1C) >> 16
    assert (size + 1) << 19 == file.stat().st_size
    command(7)
    block = random.Random(1).randbytes(512)
    probe.store(RAM, block)
    for number, address in ((24, RAM), (17, RAM + 512)):
        probe.write(SDMMC, 0x28, 512, 0x58, address, 0x50, 1, 0x3C, 0x100)
        command(number, 70_000)
        assert probe.read(SDMMC + 0x34) & 0x100
    assert probe.load(RAM + 512, 512) == block
    with file.open("rb") as card:
        assert os.pread(card.fileno(), 512, 70_000 * 512) == block


def the_uart_is_paced_both_ways(probe):
    data = random.Random(2).randbytes(2000)
    probe.write(USART2, 0x0C, 130, 0x08, 0xC0, 0x00, 0x0D)
    probe.write(DMA1, 0x14, len(data), 0x18, USART2 + 0x24, 0x1C, RAM, 0x10, 0x401)
    probe.step(data)
    for steps in range(1, 5):
        assert len(data) - probe.read(DMA1 + 0x14) == pytest.approx(steps * BYTES_PER_STEP - 8, abs=9)
    probe.line.sleep(0.004)
    assert probe.read(DMA1) & 0x20  # the transfer is complete
    probe.write(DMA1, 0x2C, len(data), 0x30, USART2 + 0x28, 0x34, RAM, 0x28, 0x441)
    for steps in range(1, 6):
        assert len(probe.heard) == pytest.approx(steps * BYTES_PER_STEP, abs=2)
        probe.step()
    assert probe.heard == data
    probe.write(DMA1, 0x08, 0xFFFFFFFF, 0x2C, 1, 0x28, 0x441)
    assert probe.read(DMA1) >> 6 == 0x30  # NuttX takes the half-way flag to mean that a lone byte has gone


def deaths_are_noticed(probe):
    line = probe.line

    def dies(words, *write):
        with pytest.raises(ControllerDied, match=words):  # noqa: PT012
            probe.write(0, *write)
            line.sleep(3.0)
        with pytest.raises(BenchError, match="has stopped"):
            probe.step()
        line.sound = True

    dies("hung")  # TELEM1 has spoken, and says no more
    line.reset_asked = True
    line._heard_s = None
    probe.write(AIRCR, 0, 0x05FA0004)
    line.sleep(0.1)
    assert (line.machine.resets, line.reset_asked, probe.read(USART2)) == (1, False, 0)
    probe.write(0x40007828, 0, ord("!"))
    dies("reset itself, unasked.*last words were '.*!'", AIRCR, 0x05FA0004)
    line.reset_asked = True
    line.sleep(0.1)
    probe.write(0x40016000, 0, 1)  # a peripheral that we do not describe
    dies(r"hard fault \(bus\) near 0x080202", 0xC0000000, 1)
