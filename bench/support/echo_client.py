"""Times an echo on loopback: PORT raw|rfc2217 ROUND_TRIPS MEGABYTES [PID...]. Every byte that comes back is checked."""
import json
import pathlib
import random
import signal
import socket
import sys
import threading
import time

port, protocol, trips, megabytes = int(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
signal.alarm(60)
link = socket.create_connection(("127.0.0.1", port))
link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def receive(count):
    return link.recv(count, socket.MSG_WAITALL)


def cpu_us():
    """Of all threads of the programs that are measured."""
    files = [path for pid in sys.argv[5:] for path in pathlib.Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(path.read_text().split()[0]) for path in files) / 1000


if protocol == "rfc2217":
    # WILL BINARY, DO BINARY, WILL COM-PORT, and no modem state notices in the data.
    link.sendall(bytes.fromhex("fffb00fffd00fffb2cfffa2c0b00fff0"))
# Whatever the server has to say comes before the second echo.
for _ in range(2):
    time.sleep(0.05)
    link.sendall(b"marker")
    heard = b""
    while not heard.endswith(b"marker"):
        heard += receive(1) or sys.exit("the server hung up")

times = []
cpu = cpu_us()
deadline = time.monotonic() + 3
while len(times) < trips and time.monotonic() < deadline:
    message = b"%016d" % len(times)
    began = time.perf_counter_ns()
    link.sendall(message)
    answer = receive(16)
    times.append((time.perf_counter_ns() - began) / 1000)
    assert answer == message, answer
cpu = (cpu_us() - cpu) / len(times)
times.sort()

noise = random.Random(1).randbytes(1_000_000)
wire = (noise.replace(b"\xff", b"\xff\xff") if protocol == "rfc2217" else noise) * megabytes
back = bytearray(b"\1") * len(wire)
began = time.perf_counter()
threading.Thread(target=link.sendall, args=(wire,), daemon=True).start()
link.recv_into(back, len(back), socket.MSG_WAITALL)
seconds = time.perf_counter() - began
assert back == wire, "the bytes differ"
figures = {"round trip p50, µs": times[len(times) // 2], "round trip p99, µs": times[len(times) * 99 // 100]}
print(json.dumps({**figures, "CPU per round trip, µs": cpu, "throughput, MB/s": megabytes / seconds}))
