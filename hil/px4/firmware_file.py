"""A `.px4` file, as PX4's build packs it: a flash image and what it was built from."""

import base64
import hashlib
import json
import re
import zlib
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from hil.errors import BenchError, InputError
from hil.px4.identity import USB_BOARDS, Identity

MAX_FILE_BYTES, MAX_IMAGE_BYTES = 32 << 20, 16 << 20
COMMIT = re.compile(r"(?:.*-g)?([0-9a-f]{7,64})(?:-dirty)?")  # a hash, or what `git describe` says
USB_IDS = {  # by the bootloader's board id
    9: (0x26AC, 0x0011),
    11: (0x26AC, 0x0012),
    50: (0x26AC, 0x0032),
    51: (0x3185, 0x0033),
    53: (0x3185, 0x0035),
    56: (0x3185, 0x0038),
    139: (0x3162, 0x004B),
    140: (0x2DAE, 0x1016),
    1009: (0x3163, 0x004C),
    1010: (0x3163, 0x004C),
}


class Build(BaseModel):
    """What a file says of its image. It is small, so it can travel to a worker."""

    model_config = ConfigDict(frozen=True)

    path: str
    board_id: int
    summary: str = ""  # the file's own word for its board
    git_hash: str  # empty if the file names none
    version: tuple[int, int, int] | None
    sha256: str  # of the image, since the file also holds the time of its packing

    @property
    def board_name(self) -> str:
        name = USB_BOARDS.get(USB_IDS.get(self.board_id, (0, 0))) or self.summary or "an unnamed board"
        return f"{name} (board_id {self.board_id})"

    def confirm(self, identity: Identity) -> None:
        """Raises BenchError if the controller runs something else, as far as MAVLink can tell."""
        usb_id = USB_IDS.get(self.board_id)
        if not (self.git_hash and identity.git_hash.startswith(self.git_hash[:10])):
            differs = f"it runs commit {identity.git_hash}, and the file is of {self.git_hash[:10] or 'no commit'}"
        elif self.version not in (None, identity.version):
            differs = f"it runs PX4 {identity.version_text}, and the file is of another release"
        elif usb_id and identity.usb_id in USB_IDS.values() and usb_id != identity.usb_id:
            differs = f"it is a {USB_BOARDS[identity.usb_id]}, and the file is for a {USB_BOARDS[usb_id]}"
        else:
            return
        raise BenchError(f"The board does not run {self.path}: {differs}. Flash it, or give the file that it runs.")


def read_firmware_file(path: Path) -> tuple[Build, bytes]:
    """The build, and its flash image. Like PX4's uploader, it needs only that and a board_id. Raises InputError."""
    try:
        if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"that is a plain file of at most {MAX_FILE_BYTES >> 20} MB, and none is there")
        fields = json.loads(path.read_bytes())  # given bytes, json finds a byte-order mark and UTF-16 by itself
        if str(fields.get("magic")).startswith("APJ"):
            raise ValueError("it is ArduPilot's")
        unpacker = zlib.decompressobj()
        image = unpacker.decompress(base64.b64decode(fields["image"]), MAX_IMAGE_BYTES + 1)
        if len(image) > MAX_IMAGE_BYTES:
            raise ValueError(f"its image is over {MAX_IMAGE_BYTES >> 20} MB")
        if not image or not unpacker.eof:
            raise ValueError("its image is empty or cut short")
        identity = _text(fields.get("git_identity"))
        commit = COMMIT.fullmatch(_text(fields.get("git_hash"))) or COMMIT.fullmatch(identity)
        tag = re.match(r"v?(\d{1,3})\.(\d{1,3})\.(\d{1,3})", identity)
        build = Build(
            path=str(path.absolute()),
            board_id=int(fields["board_id"]),
            summary=re.sub(r"[^\w .+-]", "", str(fields.get("summary", ""))[:40]),
            git_hash=commit[1] if commit else "",
            version=(int(tag[1]), int(tag[2]), int(tag[3])) if tag else None,
            sha256=hashlib.sha256(image).hexdigest(),
        )
    except OSError as error:
        raise InputError(f"Cannot read the firmware file {path}: {error.strerror}. Check the path.") from error
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError, zlib.error) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is no PX4 firmware file: {cause}. Give one such as build/cuav_nora_default/cuav_nora_default.px4."
        ) from error
    return build, image


def _text(field: object) -> str:
    """Under Python 3, older releases packed the words b'...' around what git said."""
    return re.sub(r"^b'(.*)'$", r"\1", field.strip()[:200]).lower() if isinstance(field, str) else ""
