"""pymodbus as masters, one for each URL, that ask `count` times each, all at once. Prints what came of it as JSON.

usage: modbus_masters.py COUNT URL...   where a URL is tcp://host:port, rtu://host:port, or the path of a tty and :baud
"""

import asyncio
import json
import random
import sys
import time

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

COUNT = int(sys.argv[1])
tally = {"right": 0, "wrong": 0, "failed": 0}


def client_for(url):
    place, number = url.split("//")[-1].rsplit(":", 1)
    if url.startswith("/"):
        return AsyncModbusSerialClient(place, baudrate=int(number), retries=0)
    framer = FramerType.RTU if url.startswith("rtu") else FramerType.SOCKET
    return AsyncModbusTcpClient(place, port=int(number), framer=framer, retries=0)


async def ask(index, client):
    """Every read has the same length, so that only its values tell one reply from another."""
    dice = random.Random(index)
    for _ in range(COUNT):
        unit, address = dice.randint(1, 4), dice.randrange(890)
        if dice.random() < 0.1:
            value = dice.randrange(65536)
            reply = await client.write_register(900 + index, value, device_id=unit)
            expected = [value]
        else:
            reply = await client.read_holding_registers(address, count=10, device_id=unit)
            expected = [unit * 1000 + address + n for n in range(10)]
        tally["failed" if reply.isError() else "right" if reply.registers == expected else "wrong"] += 1


async def main():
    clients = [client_for(url) for url in sys.argv[2:]]
    assert all([await client.connect() for client in clients])
    began = time.perf_counter()
    await asyncio.gather(*[ask(index, client) for index, client in enumerate(clients)])
    print(json.dumps({**tally, "seconds": time.perf_counter() - began}))


asyncio.run(main())
