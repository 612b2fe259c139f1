"""A program with a serial port open: runs each line of input, and prints its value as a line of JSON."""

import json
import os
import sys
import termios
import threading

import serial


def echoes(data):
    writer = threading.Thread(target=port.write, args=(data,))
    writer.start()
    same = port.read(len(data)) == data
    writer.join()
    return same


def hang_up_without_carrier():
    attributes = termios.tcgetattr(port.fd)
    attributes[2] &= ~termios.CLOCAL
    termios.tcsetattr(port.fd, termios.TCSANOW, attributes)


port = None
for line in sys.stdin:
    try:
        value = None
        exec(line)
    except Exception as error:
        value = f"{type(error).__name__}: {error}"
    print(json.dumps(value), flush=True)
