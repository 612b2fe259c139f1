"""In a guest: `sources` makes two mice and measures on request; `send` and `receive` are a plain forwarder over TCP."""
import json
import os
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
ADDRESS = ("127.0.0.1", 4900)


def send(path):
    device = evdev.InputDevice(path)
    device.grab()
    link = socket.create_connection(ADDRESS)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    frame = b""
    for event in device.read_loop():
        frame += WIRE.pack(event.type, event.code, event.value)
        if event.type == ecodes.EV_SYN:
            link.sendall(frame)
            frame = b""


def receive():
    server = socket.create_server(ADDRESS)
    copy = evdev.UInput(MOUSE, name="Copy")
    print(copy.device.path, flush=True)
    link = server.accept()[0].makefile("rb")
    while packed := link.read(WIRE.size):
        copy.write(*WIRE.unpack(packed))


def measure(source, path):
    copy = os.open(path, os.O_RDONLY)

    def move(*steps):
        frames = (EVENT.pack(0, 0, ecodes.EV_REL, ecodes.REL_X, step) + EVENT.pack(0, 0, 0, 0, 0) for step in steps)
        os.write(source.fd, b"".join(frames))

    def moves():
        return [value for _, _, kind, _, value in EVENT.iter_unpack(os.read(copy, 1 << 16)) if kind == ecodes.EV_REL]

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


def sources():
    mice = {name: evdev.UInput(MOUSE, name=name, phys=name) for name in ("ours", "theirs")}
    print(mice["theirs"].device.path, flush=True)
    for line in sys.stdin:
        name, path = line.split()
        print(json.dumps(measure(mice[name], path)), flush=True)


{"send": send, "receive": receive, "sources": sources}[sys.argv[1]](*sys.argv[2:])
