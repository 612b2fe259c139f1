"""Opens COUNT ptys, prints their paths, and echoes on each. It never stops reading, or socat would deadlock."""
import os
import select
import sys
import tty

poller = select.epoll()
unsent = {}
paths = []
for _ in range(int(sys.argv[1])):
    # The slave stays open here, so that the master outlives each client.
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    poller.register(master, select.EPOLLIN)
    unsent[master] = bytearray()
    paths.append(os.ttyname(slave))
print(" ".join(paths), flush=True)

poller.register(sys.stdin, select.EPOLLHUP)
while True:
    for master, events in poller.poll():
        if master == sys.stdin.fileno():
            sys.exit()
        data = unsent[master]
        waited = bool(data)
        try:
            if events & select.EPOLLIN:
                data += os.read(master, 65536)
            del data[: os.write(master, data)]
        except BlockingIOError:
            pass
        if waited != bool(data):
            poller.modify(master, select.EPOLLIN | (select.EPOLLOUT if data else 0))
