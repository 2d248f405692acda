"""A program of 80 bytes in place of PX4: it idles, and reads or writes any word when the console asks."""

import base64
import json
import struct
import zlib

from hil.renode.boards import FLASH_START

CODE_AT, IDLE_LOOP, HANDLER, CONSOLE_VECTOR = 0x200, 0x20E, 0x216, 16 + 82
CODE = (
    "1148",  # ldr r0, =UART7
    "2d21 0160",  # switch it on, with its receive interrupt
    "114a 0121 8904 1160",  # let that through the NVIC
    "00f001f8 fce7",  # for ever: call idle
    "7047",  # idle: return
    "0c48 0823",  # the handler takes eight bytes:
    "416a 120a 42ea0c62 4fea1c2c 4cea016c 013b f5d1",  # an address into r2, and a value into r12
    "5108 02d2",  # if the address is even,
    "c2f800c0 7047",  # write the value there;
    "52f8011c 0423",  # if not, read the word at the address less one,
    "8162 090a 013b fbd1 7047",  # and send its four bytes
    "00780040 08e100e0",  # UART7, NVIC_ISER2
)


def monitor_image():
    vectors = [0x20010000, FLASH_START + CODE_AT + 1] + [FLASH_START + IDLE_LOOP + 1] * (CODE_AT // 4 - 2)
    vectors[CONSOLE_VECTOR] = FLASH_START + HANDLER + 1
    return struct.pack(f"<{len(vectors)}I", *vectors) + bytes.fromhex(" ".join(CODE))


def pack(path, image, **fields):
    packed = base64.b64encode(zlib.compress(image)).decode()
    path.write_text(json.dumps({"magic": "PX4FWv1", "board_id": 1009, "image": packed} | fields))
    return path
