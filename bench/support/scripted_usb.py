"""USB/IP's traffic without a kernel. Each ADDRESS is a TCP port on loopback, or the path of a Unix socket.

PORT device PATH      is a disk and an echoing stick, at both.
ADDRESS host ADDRESS  reads the disk at the first, and times echoes at the second. Every byte is checked.
"""
import json
import random
import signal
import socket
import struct
import sys
import threading
import time

# Command, sequence, device, direction, endpoint, flags or status, length.
HEADER = struct.Struct(">7I20x")
SUBMIT, DONE = 1, 3
OUT, IN = 0, 1
DISK, STICK = 1, 2
# What usb-storage reads at once from a high-speed disk, between its command and its status.
BLOCK = random.Random(1).randbytes(240 * 512)
COMMAND_BYTES, STATUS_BYTES = 31, 13


def without_delay(link):
    if link.family == socket.AF_INET:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


def connect(address):
    link = socket.socket(socket.AF_INET if address.isdigit() else socket.AF_UNIX)
    link.connect(("127.0.0.1", int(address)) if address.isdigit() else address)
    return without_delay(link)


def take(link, count):
    return link.recv(count, socket.MSG_WAITALL) if count else b""


def answer_transfers(link):
    def done(sequence, direction, data):
        link.sendall(HEADER.pack(DONE, sequence, 0, direction, 0, 0, len(data)) + (data if direction == IN else b""))

    while header := take(link, HEADER.size):
        _, sequence, _, direction, endpoint, _, length = HEADER.unpack(header)
        if direction == OUT:
            data = take(link, length)
            done(sequence, OUT, data)
            if endpoint == STICK:
                done(waiting, IN, data)
        elif endpoint == STICK:
            waiting = sequence
        else:
            done(sequence, IN, BLOCK[:length])


def device(port, path):
    def accept(server):
        while True:
            threading.Thread(target=answer_transfers, args=(without_delay(server.accept()[0]),)).start()

    threading.Thread(target=accept, args=(socket.create_server(path, family=socket.AF_UNIX),)).start()
    accept(socket.create_server(("127.0.0.1", int(port))))


def submit(link, endpoint, data=None, length=0):
    direction = IN if data is None else OUT
    link.sendall(HEADER.pack(SUBMIT, 1, 1, direction, endpoint, 0, length or len(data)) + (data or b""))


def result(link):
    _, _, _, direction, _, _, length = HEADER.unpack(take(link, HEADER.size))
    return take(link, length if direction == IN else 0)


def disk_rate(link, blocks=500):
    began = time.perf_counter()
    for _ in range(blocks):
        submit(link, DISK, bytes(COMMAND_BYTES))
        result(link)
        for length in (len(BLOCK), STATUS_BYTES):
            submit(link, DISK, length=length)
            assert result(link) == BLOCK[:length]
    return blocks * len(BLOCK) / (time.perf_counter() - began) / 1e6


def echo_rate(link, trips=3000):
    times = []
    for trip in range(trips):
        message = b"%016d" % trip
        began = time.perf_counter()
        submit(link, STICK, length=512)
        submit(link, STICK, message)
        result(link)
        assert result(link) == message
        times.append(time.perf_counter() - began)
    return 1 / sorted(times)[trips // 2]


def host(disk, stick):
    signal.alarm(60)
    print(json.dumps({"disk read, MB/s": disk_rate(connect(disk)), "serial round trips/s": echo_rate(connect(stick))}))


{"device": device, "host": host}[sys.argv[2]](sys.argv[1], sys.argv[3])
