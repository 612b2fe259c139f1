"""Echoes TCP on loopback PORT, one client at a time."""
import socket
import sys

buffer = memoryview(bytearray(1 << 18))
with socket.create_server(("127.0.0.1", int(sys.argv[1]))) as server:
    while True:
        with server.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            try:
                while count := client.recv_into(buffer):
                    client.sendall(buffer[:count])
            except ConnectionError:
                pass
