"""Reads or changes a tty through another process's descriptor, since opening it would raise DTR and RTS.

probe.py PID TTY [BITS_TO_SET BITS_TO_CLEAR]
"""

import ctypes
import fcntl
import json
import os
import struct
import sys
import termios

PIDFD_GETFD = 438
TCGETS2 = 0x802C542A

pid, path, *changes = sys.argv[1:]
number = next(n for n in os.listdir(f"/proc/{pid}/fd") if os.path.realpath(f"/proc/{pid}/fd/{n}") == path)
fd = ctypes.CDLL(None).syscall(PIDFD_GETFD, os.pidfd_open(int(pid)), int(number), 0)

for request, bits in zip((termios.TIOCMBIS, termios.TIOCMBIC), changes):
    fcntl.ioctl(fd, request, struct.pack("I", int(bits)))

settings = fcntl.ioctl(fd, TCGETS2, bytes(44))
(flags,) = struct.unpack_from("I", settings, 8)
(lines,) = struct.unpack("I", fcntl.ioctl(fd, termios.TIOCMGET, bytes(4)))
parity = "N" if not flags & termios.PARENB else "O" if flags & termios.PARODD else "E"
state = {
    "baud": struct.unpack_from("I", settings, 40)[0],
    "framing": f"{5 + ((flags & termios.CSIZE) >> 4)}{parity}{2 if flags & termios.CSTOPB else 1}",
    "rtscts": bool(flags & termios.CRTSCTS),
    "dtr": bool(lines & termios.TIOCM_DTR),
    "rts": bool(lines & termios.TIOCM_RTS),
}
if path == "/dev/ttyS1":
    # Bit 6 of the UART's line control register.
    state["break"] = bool(os.pread(os.open("/dev/port", os.O_RDONLY), 1, 0x2FB)[0] & 0x40)
print(json.dumps(state))
