"""PORT COUNT PACE_MS [PORT]: times echoes of 16 bytes on a tty or at HOST:PORT. A second port is kept full meanwhile."""
import json
import os
import socket
import sys
import threading
import time
import tty


def open_port(where):
    if where.startswith("/"):
        fd = os.open(where, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(fd)
        return fd
    host, port = where.split(":")
    connection = socket.create_connection((host, int(port)))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection.detach()


def echo(fd):
    message, back = os.urandom(16), b""
    began = time.perf_counter()
    os.write(fd, message)
    while len(back) < 16:
        back += os.read(fd, 16) or sys.exit("The port has closed.")
    assert back == message
    return (time.perf_counter() - began) * 1000


def fill(fd, moved):
    """Keeps 512 KiB under way, which is more than the link and its queue take."""
    room = threading.Semaphore(128)

    def write():
        while room.acquire():
            os.write(fd, bytes(4096))

    threading.Thread(target=write, daemon=True).start()
    while True:
        before = moved[0]
        moved[0] += len(os.read(fd, 65536))
        for _ in range(before // 4096, moved[0] // 4096):
            room.release()


port, count, pace_ms, *other = sys.argv[1:]
fd = open_port(port)
echo(fd)
moved = [0]
if other:
    threading.Thread(target=fill, args=(open_port(other[0]), moved), daemon=True).start()
began, times = time.monotonic(), []
for _ in range(int(count)):
    times.append(echo(fd))
    time.sleep(max(0, int(pace_ms) - times[-1]) / 1000)
times.sort()
figures = {"p50, ms": times[len(times) // 2], "p99, ms": times[len(times) * 99 // 100], "worst, ms": times[-1]}
if other:
    figures["the other port, Mbit/s"] = moved[0] * 8e-6 / (time.monotonic() - began)
print(json.dumps({**figures, "echoes over 400 ms": sum(one > 400 for one in times)}))
