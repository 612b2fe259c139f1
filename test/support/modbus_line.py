"""pymodbus as the devices on an RS-485 line: units 1 to 4, whose register n holds unit * 1000 + n.

Prints the path of the line's pty. With a baud rate, each frame takes its time on the wire, and the silence before it.
"""

import asyncio
import os
import select
import sys
import threading
import time
import tty

from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

BAUD = int(sys.argv[1]) if len(sys.argv) > 1 else 0


def pty():
    master, slave = os.openpty()
    tty.setraw(slave)
    return master, os.ttyname(slave)


def wire(ends):
    character = 10 / BAUD if BAUD else 0
    silence = max(3.5 * character, 0.00175) if BAUD else 0
    free_at = 0
    while True:
        for end in select.select(ends, [], [])[0]:
            frame = os.read(end, 4096)
            done = max(time.perf_counter(), free_at) + len(frame) * character
            time.sleep(max(0, done - time.perf_counter()))
            free_at = done + silence
            os.write(ends[1 - ends.index(end)], frame)


async def main():
    (near, path), (far, devices_path) = pty(), pty()
    threading.Thread(target=wire, args=([near, far],), daemon=True).start()
    registers = lambda unit: SimData(0, values=[unit * 1000 + n for n in range(1000)], datatype=DataType.REGISTERS)
    devices = [SimDevice(unit, simdata=[registers(unit)]) for unit in range(1, 5)]
    # Where no device has the address, nothing answers.
    present = lambda sending, data: data if not sending or 1 <= data[0] <= 4 else b""
    server = ModbusSerialServer(devices, port=devices_path, baudrate=115200, trace_packet=present)
    await server.serve_forever(background=True)
    print(path)
    await asyncio.Event().wait()


asyncio.run(main())
