"""The programs that use the devices on the target. It only relays: the test numbers and checks everything.

In:  "NAME path PATH", "NAME send TEXT".
Out: "NAME open", "NAME closed", "NAME got HEX", "NAME key CODE".
"""

import os
import select
import struct
import tty

EVENT = struct.Struct("llHHi")
EV_KEY = 1


def say(*words):
    os.write(1, (" ".join(map(str, words)) + "\n").encode())


class Device:
    def __init__(self, name):
        self.name, self.path, self.fd, self.unsent = name, None, None, b""

    def open(self):
        try:
            self.fd = os.open(self.path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
            if os.isatty(self.fd):
                tty.setraw(self.fd, tty.TCSANOW)
            say(self.name, "open")
        except (OSError, tty.error):
            self.close()

    def close(self):
        if self.fd is not None:
            os.close(self.fd)
            say(self.name, "closed")
        self.fd, self.unsent = None, b""

    def serve(self, readable):
        try:
            if readable:
                self.report(os.read(self.fd, EVENT.size * 256))
            if self.unsent:
                self.unsent = self.unsent[os.write(self.fd, self.unsent) :]
        except BlockingIOError:
            pass
        except (OSError, EOFError):
            self.close()

    def report(self, data):
        if not data:
            raise EOFError
        if self.name != "keyboard":
            return say(self.name, "got", data.hex())
        for _, _, kind, code, value in EVENT.iter_unpack(data):
            if kind == EV_KEY and value == 1:
                say(self.name, "key", code)


devices = {}
unread = b""
while True:
    for device in devices.values():
        if device.fd is None:
            device.open()
    readable, _, _ = select.select([0] + [d.fd for d in devices.values() if d.fd is not None], [], [], 0.1)
    if 0 in readable:
        *lines, unread = (unread + os.read(0, 65536)).split(b"\n")
        for line in lines:
            name, verb, text = line.decode().split(" ", 2)
            if verb == "path":
                devices.setdefault(name, Device(name)).path = text
            elif devices[name].fd is not None:
                devices[name].unsent += text.encode()
    for device in devices.values():
        if device.fd is not None:
            device.serve(device.fd in readable)
