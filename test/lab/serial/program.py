"""A program with a serial port open: runs each line of input, and prints its value as a line of JSON."""

import fcntl
import json
import os
import struct
import sys
import termios
import threading

import serial


def echoes(data):
    writer = threading.Thread(target=port.write, args=(data,))
    writer.start()
    same = port.read(len(data)) == data
    writer.join()
    return same


def hang_up_without_carrier():
    attributes = termios.tcgetattr(port.fd)
    attributes[2] &= ~termios.CLOCAL
    termios.tcsetattr(port.fd, termios.TCSANOW, attributes)


def drain_without_limit():
    """A close waits 30 s for unsent bytes, unless it is told otherwise. The kernel keeps the tty until then."""
    settings = bytearray(fcntl.ioctl(port.fd, termios.TIOCGSERIAL, bytes(72)))
    closing_wait = 40
    struct.pack_into("H", settings, closing_wait, 0)
    fcntl.ioctl(port.fd, termios.TIOCSSERIAL, bytes(settings))


def close_with_bytes_unsent():
    os.write(port.fd, bytes(4000))
    closing = threading.Thread(target=port.close)
    closing.start()
    while "wait_until_sent" not in open(f"/proc/self/task/{closing.native_id}/wchan").read():
        os.sched_yield()


def mark_faults():
    attributes = termios.tcgetattr(port.fd)
    attributes[0] |= termios.INPCK | termios.PARMRK
    termios.tcsetattr(port.fd, termios.TCSANOW, attributes)


def fault_counts():
    counts = struct.unpack("20i", fcntl.ioctl(port.fd, termios.TIOCGICOUNT, bytes(80)))
    return {"framing": counts[6], "parity": counts[8], "break": counts[9]}


def reset_into_bootloader():
    """The levels of esptool's two resets: one line at a time, then both at once. Its pauses are left out."""
    port.dtr, port.rts, port.dtr, port.rts, port.dtr = False, True, True, False, False
    for dtr, rts in (0, 0), (1, 1), (0, 1), (1, 0), (0, 0):
        fcntl.ioctl(port.fd, termios.TIOCMSET, struct.pack("I", dtr * termios.TIOCM_DTR | rts * termios.TIOCM_RTS))


port = None
for line in sys.stdin:
    try:
        value = None
        exec(line)
    except Exception as error:
        value = f"{type(error).__name__}: {error}"
    print(json.dumps(value), flush=True)
