"""Real bellows, on the URL that is given, against a scripted Silicon Labs radio on a pty whose path is printed first.

The radio sends one frame at a time, and no more until that is acknowledged; a real one would give up and reset.
"""

import asyncio
import json
import os
import sys
import tty

import bellows.ash as ash
import bellows.config
import bellows.ezsp
import bellows.types as t

CALLBACKS = 20


class Radio:
    def __init__(self, fd):
        self.fd, self.unread = fd, b""
        self.sent = self.received = self.acknowledgements = 0
        self.waiting, self.unacknowledged = [], False

    def write(self, frame):
        os.write(self.fd, bytes(ash.AshProtocol._stuff_bytes(frame.to_bytes())) + b"\x7e")

    def send(self, *payloads):
        self.waiting += payloads
        if self.waiting and not self.unacknowledged:
            self.write(ash.DataFrame(frm_num=self.sent, re_tx=False, ack_num=self.received, ezsp_frame=self.waiting.pop(0)))
            self.sent, self.unacknowledged = (self.sent + 1) % 8, True

    def read(self):
        *frames, self.unread = (self.unread + os.read(self.fd, 4096)).split(b"\x7e")
        for stuffed in frames:
            self.take(ash.parse_frame(bytes(ash.AshProtocol._unstuff_bytes(stuffed.lstrip(b"\x1a")))))

    def take(self, frame):
        if isinstance(frame, ash.RstFrame):
            self.sent = self.received = 0
            self.write(ash.RStackFrame(version=2, reset_code=t.NcpResetCode.RESET_SOFTWARE))
        elif isinstance(frame, ash.AckFrame):
            assert frame.ack_num == self.sent
            self.acknowledgements += 1
            self.unacknowledged = False
            self.send()
        else:
            self.received = (frame.frm_num + 1) % 8
            self.answer(frame.ezsp_frame)

    def answer(self, request):
        """EZSP version 4: a sequence number, a control byte and the command."""
        reply = bytes([request[0], 0x80, request[2]])
        if request[2] == 0x00:
            self.send(reply + bytes([4, 2, 0x30, 0x47]))
        elif request[2] == 0x81:
            self.send(reply + request[3:])
        elif request[2] == 0x05:
            self.send(reply, *[bytes([request[0], 0x90, 0x0F, timer]) for timer in range(CALLBACKS)])
        else:
            self.send(bytes([request[0], 0x80, 0x58, 0x31]))


async def main():
    master, slave = os.openpty()
    tty.setraw(slave)
    radio = Radio(master)
    asyncio.get_running_loop().add_reader(master, radio.read)
    print(os.ttyname(slave))
    url = (await asyncio.to_thread(sys.stdin.readline)).strip()

    ezsp = bellows.ezsp.EZSP({"path": url, "baudrate": 115200, "flow_control": None})
    await ezsp.connect(use_thread=False)
    timers = asyncio.Queue()
    ezsp.add_callback(lambda name, values: name == "timerHandler" and timers.put_nowait(int(values[0])))
    data = bytes(range(0x10, 0x80))
    echoes = [(await ezsp.echo(data=data))[0] == data for _ in range(20)]
    await ezsp.nop()
    heard = [await asyncio.wait_for(timers.get(), 30) for _ in range(CALLBACKS)]
    print(json.dumps({"version": ezsp.ezsp_version, "echoes": sum(echoes), "callbacks": heard, "acknowledgements": radio.acknowledgements}))


asyncio.run(main())
