"""In a guest: for each line DISK TTY, reads the disk past the cache, checks its SHA256, and times 16-byte echoes."""
import hashlib
import json
import mmap
import os
import sys
import time

import serial


def disk_rate(disk):
    source = os.open(disk, os.O_RDONLY | os.O_DIRECT)
    size = os.lseek(source, 0, os.SEEK_END)
    content = memoryview(mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_POPULATE))
    began = time.perf_counter()
    for at in range(0, size, 1 << 20):
        os.preadv(source, [content[at : at + (1 << 20)]], at)
    seconds = time.perf_counter() - began
    os.close(source)
    assert hashlib.sha256(content).hexdigest() == sys.argv[1]
    return size / seconds / 1e6


def echo_rate(tty):
    times = []
    with serial.Serial(tty, 115200, timeout=20) as port:
        for trip in range(100):
            message = b"%016d" % trip
            began = time.perf_counter()
            port.write(message)
            answer = port.read(16)
            times.append(time.perf_counter() - began)
            assert answer == message
    return 1 / sorted(times)[50]


for disk, tty in map(str.split, sys.stdin):
    print(json.dumps({"disk read, MB/s": disk_rate(disk), "serial round trips/s": echo_rate(tty)}), flush=True)
