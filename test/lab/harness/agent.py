"""Runs in each guest and does what channel.ts asks, so that a command costs one fork and no interpreter start."""

import os
import select
import struct
from _queue import SimpleQueue
from _thread import allocate_lock, start_new_thread
from _signal import SIGPIPE

HEADER = struct.Struct(">IcI")  # job, kind, payload length
port = os.open("/dev/" + os.listdir("/sys/class/virtio-ports")[0], os.O_RDWR)
sending = allocate_lock()
running = {}


def write_all(fd, data):
    data = memoryview(data)
    while data:
        data = data[os.write(fd, data) :]


def send(job, kind, payload=b""):
    with sending:
        write_all(port, HEADER.pack(job, kind, len(payload)) + payload)


def feed(fd, chunks):
    try:
        for chunk in iter(chunks.get, b""):
            write_all(fd, chunk)
    except BrokenPipeError:
        pass
    os.close(fd)


def watch(job, pid, pipes):
    ended = os.pidfd_open(pid)
    waiting = [*pipes, ended]
    while waiting:
        ready = select.select(waiting, [], [])[0]
        for fd in ready:
            if fd != ended:
                data = os.read(fd, 65536)
                if data:
                    send(job, pipes[fd], data)
                    continue
            else:
                # A pipe holds 64 KiB at most, so the reads before this one took all that the command wrote.
                running.pop(job)[1].put(b"")
                status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
                send(job, b"x", b"%d" % (status if status >= 0 else 128 - status))
            waiting.remove(fd)
            os.close(fd)


def spawn(job, payload):
    folder, path, command = payload.split(b"\0", 2)
    os.chdir(folder)
    stdin, stdout, stderr = os.pipe(), os.pipe(), os.pipe()
    theirs = stdin[0], stdout[1], stderr[1]
    pid = os.posix_spawn(
        "/bin/bash",
        ["bash", "-c", command],
        {"PATH": path, "HOME": "/root"},
        file_actions=[(os.POSIX_SPAWN_DUP2, fd, number) for number, fd in enumerate(theirs)],
        setsid=True,
        setsigdef=[SIGPIPE],
    )
    for fd in theirs:
        os.close(fd)
    running[job] = pid, SimpleQueue()
    send(job, b"p", b"%d" % pid)
    start_new_thread(feed, (stdin[1], running[job][1]))
    start_new_thread(watch, (job, pid, {stdout[0]: b"o", stderr[0]: b"e"}))


def give_input(job, payload):
    if process := running.get(job):
        process[1].put(payload)


def kill(job, payload):
    if process := running.get(job):
        try:
            os.killpg(process[0], int(payload))
        except ProcessLookupError:
            pass


def read_file(job, path):
    with open(path, "rb") as file:
        send(job, b"o", file.read())
    send(job, b"x", b"0")


def write_file(job, payload):
    path, mode, content = payload.split(b"\0", 2)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, int(mode)), "wb") as file:
        file.write(content)
    send(job, b"x", b"0")


ACTIONS = {b"s": spawn, b"i": give_input, b"k": kill, b"r": read_file, b"w": write_file}
requests = open(port, "rb", closefd=False)
send(0, b"x", b"0")
while True:
    job, kind, length = HEADER.unpack(requests.read(HEADER.size))
    try:
        ACTIONS[kind](job, requests.read(length))
    except (OSError, ValueError) as error:
        send(job, b"e", str(error).encode())
        send(job, b"x", b"127")
