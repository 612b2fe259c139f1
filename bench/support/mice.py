"""Times mouse frames from a device to its copy, and is a forwarder to compare with. A FIFO may stand in for either.

sources NAME...      makes mice, prints their paths, and measures for each line MOUSE COPY.
fifos MOUSE COPY     measures once.
send PORT MOUSE      and
receive PORT [COPY]  are the two ends of the forwarder.
"""
import json
import os
import pathlib
import select
import socket
import struct
import sys
import time

import evdev
from evdev import ecodes

MOUSE = {ecodes.EV_KEY: [ecodes.BTN_LEFT], ecodes.EV_REL: [ecodes.REL_X, ecodes.REL_Y]}
WIRE = struct.Struct("<HHi")
EVENT = struct.Struct("llHHi")


class Fifo(evdev.eventio.EventIO):
    def __init__(self, path):
        self.fd = os.open(path, os.O_RDWR | os.O_NONBLOCK)

    def grab(self):
        pass


def send(port, path):
    device = Fifo(path) if pathlib.Path(path).is_fifo() else evdev.InputDevice(path)
    device.grab()
    link = socket.create_connection(("127.0.0.1", int(port)))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    frame = b""
    for event in device.read_loop():
        frame += WIRE.pack(event.type, event.code, event.value)
        if event.type == ecodes.EV_SYN:
            link.sendall(frame)
            frame = b""


def receive(port, fifo=None):
    server = socket.create_server(("127.0.0.1", int(port)))
    copy = Fifo(fifo) if fifo else evdev.UInput(MOUSE, name="Copy")
    print(fifo or copy.device.path, flush=True)
    link = server.accept()[0].makefile("rb")
    while packed := link.read(WIRE.size):
        copy.write(*WIRE.unpack(packed))


def measure(source, path):
    copy = os.open(path, os.O_RDONLY)

    def move(*steps):
        frames = (EVENT.pack(0, 0, ecodes.EV_REL, ecodes.REL_X, step) + EVENT.pack(0, 0, 0, 0, 0) for step in steps)
        os.write(source.fd, b"".join(frames))

    def moves():
        data = os.read(copy, 2048 * EVENT.size)
        # The kernel shows a frame only once it is whole, and a FIFO does not wait for that.
        while EVENT.unpack(data[-EVENT.size :])[2] != ecodes.EV_SYN:
            data += os.read(copy, EVENT.size)
        events = EVENT.iter_unpack(data)
        return [value for _, _, kind, _, value in events if kind == ecodes.EV_REL]

    # A frame that is held up for long is dropped on purpose, so none is waited for for ever.
    times = []
    for step in range(1, 501):
        began = time.perf_counter_ns()
        move(step)
        seen = moves() if select.select([copy], [], [], 2)[0] else []
        times.append((time.perf_counter_ns() - began) / 1000)
        assert all(0 < one <= step for one in seen), seen
        while step not in seen and select.select([copy], [], [], 0.5)[0]:
            seen = moves()
    times.sort()

    # This script shares one emulated processor with the forwarder, so frames that are overdue go several at once.
    arrived = []
    sent = 0
    began = time.perf_counter()
    while sent < 2000:
        if select.select([copy], [], [], max(0, began + (sent + 1) / 1000 - time.perf_counter()))[0]:
            arrived += moves()
            continue
        due = min(int((time.perf_counter() - began) * 1000), sent + 16, 2000)
        move(*range(sent + 1, due + 1))
        sent = due
    rate = 2000 / (time.perf_counter() - began)
    while 2000 not in arrived[-1:] and select.select([copy], [], [], 2)[0]:
        arrived += moves()
    os.close(copy)
    assert arrived == sorted(set(arrived)), "doubled or out of order"
    figures = {"event to event p50, µs": times[250], "event to event p99, µs": times[495]}
    return {**figures, "frames sent per second": rate, "frames lost of 2,000": 2000 - len(arrived)}


def sources(*names):
    mice = {mouse.device.path: mouse for mouse in (evdev.UInput(MOUSE, name=name, phys=name) for name in names)}
    print(*mice, flush=True)
    for mouse, copy in map(str.split, sys.stdin):
        print(json.dumps(measure(mice[mouse], copy)), flush=True)


def fifos(mouse, copy):
    print(json.dumps(measure(Fifo(mouse), copy)))


{"send": send, "receive": receive, "sources": sources, "fifos": fifos}[sys.argv[1]](*sys.argv[2:])
