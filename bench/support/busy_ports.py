"""Sends TRIPS messages of 64 bytes through each of PORT... at once, and checks the echoes."""
import json
import socket
import sys
import time

trips = int(sys.argv[1])
links = [socket.create_connection(("127.0.0.1", int(port))) for port in sys.argv[2:]]
for link in links:
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
began = time.perf_counter()
for trip in range(trips):
    messages = [b"%032d%032d" % (index, trip) for index in range(len(links))]
    for link, message in zip(links, messages):
        link.sendall(message)
    for link, message in zip(links, messages):
        assert link.recv(64, socket.MSG_WAITALL) == message
print(json.dumps({"traffic, s": time.perf_counter() - began}))
