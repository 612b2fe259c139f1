"""A USB serial stick on a dummy host controller, for the kernel's own driver to bind. It shares no code with Farplug.

stick.py JSON, with `chip` (cp210x, ftdi or ch34x), `ids`, `release`, `ports` and any of the strings.
Its ports echo. It prints each request that sets something, as [port, request, value, index, data].
Each line of input is [port, "modem", bits] or [port, "fault", line status, byte]. It is unplugged when it ends.
With `wired` a port does not echo: it prints [port, "got", text], and takes [port, "send", text].
[0, "unplug"] and [0, "plug"] are printed back once the kernel has noticed.
"""

import contextlib
import glob
import json
import os
import queue
import struct
import subprocess
import sys
import threading
import time

stick = json.loads(sys.argv[1])
chip, ports = stick["chip"], range(stick["ports"])
name = f"stick{os.getpid()}"
gadget, files = f"/sys/kernel/config/usb_gadget/{name}", f"/run/{name}"
addresses = [0x81, 0x02, 0x83] if chip == "ch34x" else [0x81, 0x02]
modem, escape, flow = [0 for _ in ports], [0 for _ in ports], [bytes(16) for _ in ports]


def put(path, text):
    with open(f"{gadget}/{path}", "w") as file:
        file.write(text)


def say(*words):
    os.write(1, json.dumps(words).encode() + b"\n")


def descriptors(size):
    for port in ports:
        yield bytes([9, 4, port, 0, len(addresses), 0xFF, 0, 0, 1 if stick.get("interface") else 0])
        for address in addresses:
            kind, packet, interval = (3, 8, 4) if address == 0x83 else (2, size, 0)
            yield struct.pack("<BBBBHB", 7, 5, address + 3 * port, kind, packet, interval)


def plug():
    subprocess.run(
        f"""modprobe dummy_hcd num=4; modprobe -a usb_f_fs {dict(cp210x="cp210x", ftdi="ftdi_sio", ch34x="ch341")[chip]}
        mountpoint -q /sys/kernel/config || mount -t configfs none /sys/kernel/config
        mkdir {gadget} {files}; cd {gadget}; mkdir strings/0x409 configs/c.1 functions/ffs.{name}
        ln -s functions/ffs.{name} configs/c.1; mount -t functionfs {name} {files}""",
        shell=True,
        check=True,
    )
    for file, value in zip(("idVendor", "idProduct", "bcdDevice"), (*stick["ids"].split(":"), stick["release"])):
        put(file, f"0x{value}")
    for file, key in (("manufacturer", "manufacturer"), ("product", "product"), ("serialnumber", "serial")):
        if stick.get(key):
            put(f"strings/0x409/{file}", stick[key])
    control = os.open(f"{files}/ep0", os.O_RDWR)
    full, high = list(descriptors(64)), list(descriptors(512))
    # Full- and high-speed descriptors follow, and requests to the device are wanted too.
    body = struct.pack("<III", 1 | 2 | 64, len(full), len(high)) + b"".join(full + high)
    os.write(control, struct.pack("<II", 3, 8 + len(body)) + body)
    text = struct.pack("<H", 0x409) + stick.get("interface", "-").encode() + b"\0"
    os.write(control, struct.pack("<IIII", 2, 16 + len(text), 1, 1) + text)
    for controller in sorted(os.listdir("/sys/class/udc")):
        try:
            put("UDC", controller)
            return control, controller
        except OSError:
            pass
    sys.exit("No dummy host controller is free.")


def answer(port, request, value):
    if chip == "cp210x":
        about = {0x370B: b"\x20", 0x10: b"\x01\x00\x08"}.get(value)
        return {0xFF: about, 0x08: bytes([modem[port] << 4]), 0x10: bytes(19), 0x14: flow[port]}.get(request)
    if chip == "ftdi":
        return {5: bytes([modem[port] << 4 | 1, 0x60]), 10: b"\x10", 0x90: bytes(2)}.get(request)
    registers = bytes([~modem[port] & 0xFF, 0]) if value == 0x0706 else b"\x01\xc3"
    return {0x5F: b"\x31\x00", 0x95: registers}.get(request)


def serve(control):
    while True:
        kind, request, value, index, length, event = struct.unpack("<BBHHHB3x", os.read(control, 12))
        if event != 4:
            continue
        port = 0 if len(ports) == 1 else (index & 0xFF) - (chip == "ftdi")
        try:
            if kind & 0x80:
                reply = answer(port, request, value)
                # Going against the request's direction stalls it.
                os.read(control, 0) if reply is None else os.write(control, reply[:length])
                continue
            data = os.read(control, length)
        except OSError:
            continue
        if chip == "cp210x" and request == 0x13:
            flow[port] = data
        if chip == "cp210x" and (request == 0x15 or (request, value) == (0, 0)):
            escape[port] = value
        say(port, request, value, index, data.hex())


def send(port, data, status=0):
    if chip == "ftdi":
        data = bytes([modem[port] << 4 | 1, 0x60 | status]) + data
    elif escape[port]:
        mark = bytes([escape[port]])
        data = mark + bytes([1, status]) + data if status else data.replace(mark, mark + b"\0")
    os.write(endpoints[port][0], data)


def echo(port):
    while True:
        try:
            data = os.read(endpoints[port][1], 512)
            if stick.get("wired"):
                say(port, "got", data.decode("latin1"))
                continue
            for at in range(0, len(data), 250):
                send(port, data[at : at + 250])
        except OSError:
            time.sleep(0.1)


def send_queued():
    """Apart from the commands, as sending waits until a program reads."""
    for port, text in iter(unsent.get, None):
        with contextlib.suppress(OSError):
            send(port, text.encode("latin1"))


def set_plugged(plugged):
    put("UDC", controller if plugged else "\n")
    while bool(glob.glob(f"/sys/devices/platform/{controller.replace('udc', 'hcd')}/usb*/*-1")) != plugged:
        time.sleep(0.05)


control, controller = plug()
unsent = queue.SimpleQueue()
count = len(addresses)
endpoints = [[os.open(f"{files}/ep{port * count + n + 1}", os.O_RDWR) for n in range(count)] for port in ports]
for port in ports:
    threading.Thread(target=echo, args=(port,), daemon=True).start()
threading.Thread(target=serve, args=(control,), daemon=True).start()
threading.Thread(target=send_queued, daemon=True).start()
print("plugged", file=sys.stderr, flush=True)

for line in sys.stdin:
    port, command, *values = json.loads(line)
    if command == "send":
        unsent.put((port, values[0]))
        continue
    if command in ("plug", "unplug"):
        set_plugged(command == "plug")
        say(port, command)
        continue
    if command == "fault":
        send(port, bytes(values[1:]), values[0])
        continue
    modem[port] = values[0]
    if chip == "ftdi":
        send(port, b"")
    elif chip == "ch34x":
        os.write(endpoints[port][2], bytes([0, 0, ~modem[port] & 0xFF, 0]))
