"""Echoes through a TCP port, a millisecond apart. At each line of input it prints the longest echo since the last, in ms."""
import os
import select
import socket
import sys
import time

connection = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
longest = 0
while True:
    message, began = os.urandom(16), time.perf_counter()
    connection.sendall(message)
    assert connection.recv(16, socket.MSG_WAITALL) == message
    longest = max(longest, time.perf_counter() - began)
    if select.select([sys.stdin], [], [], 0.001)[0]:
        sys.stdin.readline() or sys.exit()
        print(longest * 1000, flush=True)
        longest = 0
