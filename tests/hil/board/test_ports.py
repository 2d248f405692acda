import fcntl
import subprocess
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from boards import SETUP

from hil.bench.description import Bench
from hil.board import ports
from hil.board.line import SerialLine
from hil.errors import BenchError, InputError
from hil.targets.address import Address, parse_address
from hil.targets.serial import SerialTarget
from hil.tools import doctor
from plant_server.link.transports import Pty, SerialPort


def usb(device, product="PX4 CUAV Nora", ids=(0x3163, 0x4C), location="1-1"):
    return SimpleNamespace(device=device, product=product, vid=ids[0], pid=ids[1], location=location)


FTDI = usb("/dev/ttyUSB0", "FT232R", (0x0403, 0x6001), "1-3")


@pytest.fixture
def plugged(monkeypatch):
    present = []
    monkeypatch.setattr(ports.list_ports, "comports", lambda: present)
    return present


def test_auto_takes_the_one_board_and_never_guesses(plugged):
    plugged.append(FTDI)
    with pytest.raises(FileNotFoundError) as absent:
        ports.find_port("auto")
    assert "No PX4 board" in ports.explain("auto", absent.value)
    plugged.append(usb("/dev/ttyACM0"))
    assert ports.find_port("auto") == ports.Port("/dev/ttyACM0", "1-1")
    assert ports.find_port("/dev/ttyUSB0").uart
    plugged.append(usb("/dev/ttyACM1", location="1-2"))
    with pytest.raises(BenchError, match=r"2 boards.*ttyACM0.*ttyACM1"):
        ports.find_port("auto")


def test_a_rebooting_board_is_followed_past_its_bootloader_to_a_new_name(plugged):
    port = ports.Port("/dev/ttyACM0", "1-1")
    plugged[:] = [usb("/dev/ttyACM0", "PX4 BL CUAV Nora"), usb("/dev/ttyACM5", location="1-2")]
    with pytest.raises(ports.InBootloader):
        ports.locate(port)
    plugged[0] = usb("/dev/ttyACM1")
    assert ports.locate(port) == "/dev/ttyACM1"


@pytest.mark.parametrize(("milliseconds", "level"), [("16", "fail"), ("1", "ok")])
def test_the_doctor_reads_an_ftdi_adapters_latency(tmp_path, monkeypatch, milliseconds, level):
    (tmp_path / "ttyUSB0").mkdir()
    (tmp_path / "ttyUSB0/latency_timer").write_text(milliseconds)
    monkeypatch.setattr(doctor, "USB_SERIAL_SYSFS", tmp_path)
    target = SerialTarget(Address("serial", "/dev/ttyUSB0", 57600), Bench())
    target.port = ports.Port("/dev/ttyUSB0", uart=True)
    assert [finding.level for finding in doctor._line(target, Bench())] == ["fail", level]


def test_addresses():
    by_path = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0"
    assert parse_address(f"serial:{by_path}") == Address("serial", by_path, 921600)
    assert parse_address("Serial:/dev/ttyUSB0:1500000") == Address("serial", "/dev/ttyUSB0", 1500000)
    for text in ("", "serial", "serial:", "serial:/dev/x:0", "udp:14550", "reference:x"):
        with pytest.raises(InputError):
            parse_address(text)


def test_a_cube_orange_plus_is_found_and_ardupilots_bootloader_is_not_opened(plugged):
    plugged.append(usb("/dev/ttyACM0", "CubeOrange+-BL", (0x2DAE, 0x1058)))
    port = ports.find_port("auto")
    with pytest.raises(ports.InBootloader):
        ports.locate(port)
    plugged[0] = usb("/dev/ttyACM0", "CubeOrange+", (0x2DAE, 0x1058))
    assert (ports.locate(port), port.uart) == ("/dev/ttyACM0", False)


def test_whatever_is_not_a_boards_own_usb_is_a_uart(plugged, tmp_path):
    plugged.append(usb("/dev/ttyACM3", "USB Single Serial", (0x1A86, 0x55D3)))
    (tmp_path / "ttyTHS1").touch()  # pyserial does not list these
    assert [ports.find_port(place).uart for place in ("/dev/ttyACM3", str(tmp_path / "ttyTHS1"))] == [True, True]


def test_a_device_that_vanishes_during_a_scan_is_an_absent_port(monkeypatch):
    monkeypatch.setattr(ports.list_ports, "comports", lambda: int(None, 16))
    with pytest.raises(FileNotFoundError):
        ports.locate(ports.Port("/dev/ttyACM0", "1-1"))


def test_a_program_that_has_the_port_is_named_and_its_board_is_not():
    with closing(Pty()) as board:
        assert ports.other_users(board.path) == ""
        with Path(board.path).open("rb") as port, subprocess.Popen(["sleep", "60"], stdin=port) as other:
            try:
                with pytest.raises(ports.InUse) as refusal:
                    SerialLine(board.path, 921600).open(ports.Port(board.path), SETUP)
                assert f"sleep (process {other.pid}). Close it." in ports.explain(board.path, refusal.value)
                assert f"process {other.pid}" in ports.suspects(board.path)
            finally:
                other.kill()


def test_modem_manager_is_suspected_even_where_its_files_cannot_be_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "PROCESSES", tmp_path)
    assert ports.suspects("/dev/ttyACM0") == ""
    (tmp_path / "7").mkdir()
    (tmp_path / "7/comm").write_text("ModemManager\n")
    assert "ID_MM_DEVICE_IGNORE" in ports.suspects("/dev/ttyACM0")


def test_the_kernel_keeps_later_openers_out_for_as_long_as_we_have_the_port():
    def exclusive():
        return fcntl.ioctl(watcher, 0x80045440, bytes(4)) != bytes(4)  # TIOCGEXCL

    with closing(Pty()) as board, Path(board.path).open("rb") as watcher:
        with closing(SerialPort(board.path, 921600)):
            assert exclusive()
        assert not exclusive()
