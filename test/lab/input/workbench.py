"""Input devices to forward, and python-evdev to judge what arrives. Runs each JSON line of Python that it is sent."""
import ast, fcntl, glob, json, os, random, select, socket, struct, sys, threading, time, traceback, zlib

import evdev
from evdev import ecodes as e, ff

EVENT = struct.Struct("llHHi")
SET_BIT = {e.EV_KEY: 101, e.EV_REL: 102, e.EV_ABS: 103, e.EV_MSC: 104, e.EV_LED: 105, e.EV_FF: 107, e.EV_SW: 109}
LETTERS = [getattr(e, f"KEY_{letter}") for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"]
plugged = []


def request(direction, number, size):
    return direction << 30 | size << 16 | ord("U") << 8 | number


def wait(read, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := read()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def nodes_where(attribute, value):
    found = []
    for node in glob.glob("/sys/class/input/event*"):
        try:
            with open(f"{node}/device/{attribute}") as file:
                if file.read().strip() == value:
                    found.append("/dev/input/" + os.path.basename(node))
        except OSError:
            pass
    return sorted(found)


def unplug_all():
    for device in plugged:
        device.open = False
    while plugged:
        plugged.pop().close()


def background(work):
    threading.Thread(target=work, daemon=True).start()


class Made:
    """A uinput device. `heard` has what was sent back to it. Axes are (min, max, fuzz, flat, resolution)."""

    def __init__(self, name, codes, axes={}, props=(), repeat=None):
        plugged.append(self)
        self.codes, self.axes, self.heard, self.open = codes, axes, [], True
        self.fd = fd = os.open("/dev/uinput", os.O_RDWR | os.O_NONBLOCK)
        for kind, members in {**codes, **({e.EV_ABS: axes} if axes else {})}.items():
            fcntl.ioctl(fd, request(1, 100, 4), kind)
            for code in members:
                fcntl.ioctl(fd, request(1, SET_BIT[kind], 4), code)
        for code, info in axes.items():
            fcntl.ioctl(fd, request(1, 4, 28), struct.pack("H6i", code, 0, *info))
        for prop in props:
            fcntl.ioctl(fd, request(1, 110, 4), prop)
        if repeat:
            fcntl.ioctl(fd, request(1, 100, 4), e.EV_REP)
        fcntl.ioctl(fd, request(1, 3, 92), struct.pack("4H80sI", 3, 0x1234, 1, 7, name.encode(), 16 * (e.EV_FF in codes)))
        fcntl.ioctl(fd, request(0, 1, 0))
        if repeat:
            self.send((e.EV_REP, e.REP_DELAY, repeat[0]), (e.EV_REP, e.REP_PERIOD, repeat[1]))
        self.path = wait(lambda: nodes_where("name", name))[0]
        background(self.listen)

    def send(self, *frame):
        os.write(self.fd, b"".join(EVENT.pack(0, 0, *event) for event in [*frame, (0, 0, 0)]))

    def key(self, code, value):
        self.send((e.EV_KEY, code, value))

    def tap(self, code):
        self.key(code, 1)
        self.key(code, 0)

    def close(self):
        self.open = False
        wait(lambda: self.fd is None)

    def listen(self):
        while self.open:
            if not select.select([self.fd], [], [], 0.3)[0]:
                continue
            for _, _, kind, code, value in EVENT.iter_unpack(os.read(self.fd, 16 * EVENT.size)):
                if kind != e.EV_UINPUT:
                    self.heard.append([e.EV[kind], code, value])
                elif code == e.UI_FF_UPLOAD:
                    upload = ff.UInputUpload(request_id=value)
                    fcntl.ioctl(self.fd, request(3, 200, 104), upload)
                    rumble = upload.effect.u.ff_rumble_effect
                    self.heard.append(["upload", upload.effect.id, rumble.strong_magnitude, rumble.weak_magnitude])
                    fcntl.ioctl(self.fd, request(1, 201, 104), upload)
                else:
                    erase = ff.UInputErase(request_id=value)
                    fcntl.ioctl(self.fd, request(3, 202, 12), erase)
                    self.heard.append(["erase", erase.effect_id])
                    fcntl.ioctl(self.fd, request(1, 203, 12), erase)
        os.close(self.fd)
        self.fd = None

    def random_frame(self, dice):
        frame = [(e.EV_KEY, dice.choice(self.codes[e.EV_KEY]), dice.randrange(2))]
        for kind in {e.EV_SW, e.EV_MSC, e.EV_REL} & set(self.codes):
            frame.append((kind, dice.choice(self.codes[kind]), dice.randrange(2) if kind == e.EV_SW else dice.randint(-99, 99)))
        for code in dice.sample(sorted(self.axes), min(3, len(self.axes))):
            low, high = self.axes[code][:2]
            # Half the moves are small, where the kernel's noise filter acts.
            value = dice.randint(low, high if dice.randrange(2) else min(high, low + 40))
            frame.append((e.EV_ABS, code, -1 if code == e.ABS_MT_TRACKING_ID and dice.randrange(2) else value))
        return frame


def keyboard(name, keys=LETTERS):
    # It repeats, but not within any test: the two kernels would do so at different moments.
    return Made(name, {e.EV_KEY: keys, e.EV_MSC: [e.MSC_SCAN], e.EV_LED: [e.LED_NUML, e.LED_CAPSL]}, repeat=(900_000, 77))


def tablet(name):
    axes = {e.ABS_X: (0, 30000, 4, 0, 100), e.ABS_Y: (0, 20000, 4, 0, 100), e.ABS_PRESSURE: (0, 2047, 0, 0, 0)}
    codes = {e.EV_KEY: [e.BTN_TOOL_PEN, e.BTN_TOUCH, e.BTN_STYLUS], e.EV_SW: [e.SW_TABLET_MODE], e.EV_REL: [e.REL_WHEEL]}
    return Made(name, codes, {**axes, e.ABS_TILT_X: (-64, 63, 0, 0, 57)}, [e.INPUT_PROP_POINTER])


def screen(name):
    axes = {e.ABS_MT_SLOT: (0, 9, 0, 0, 0), e.ABS_MT_TRACKING_ID: (0, 65535, 0, 0, 0)}
    axes |= {code: (0, 4095, 8, 0, 16) for code in (e.ABS_X, e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y)}
    return Made(name, {e.EV_KEY: [e.BTN_TOUCH]}, axes, [e.INPUT_PROP_DIRECT])


def pad(name, reach=32767):
    axes = {code: (-reach, reach, 16, 20, 0) for code in (e.ABS_X, e.ABS_Y)}
    axes |= {e.ABS_Z: (0, 255, 0, 0, 0), e.ABS_HAT0X: (-1, 1, 0, 0, 0), e.ABS_HAT0Y: (-1, 1, 0, 0, 0)}
    codes = {e.EV_KEY: [e.BTN_SOUTH, e.BTN_EAST, e.BTN_START, e.BTN_TRIGGER_HAPPY1]}
    return Made(name, codes | {e.EV_FF: [e.FF_RUMBLE, e.FF_GAIN]}, axes)


class Reader(evdev.InputDevice):
    def __init__(self, path):
        super().__init__(path)
        self.events = []

    def drain(self):
        try:
            while True:
                self.events += [(event.type, event.code, event.value) for event in self.read()]
        except BlockingIOError:
            return self.events

    def keys(self):
        return [[code, value] for kind, code, value in self.drain() if kind == e.EV_KEY and value != 2]

    def active_keys(self):
        # Asking drops the key events that wait on that descriptor, so another one asks.
        fd = os.open(self.path, os.O_RDONLY)
        try:
            return evdev._input.ioctl_EVIOCG_bits(fd, e.EV_KEY)
        finally:
            os.close(fd)

    def traits(self):
        axes = {code: self.absinfo(code)[1:] for code, _ in self.capabilities().get(e.EV_ABS, [])}
        repeat = list(self.repeat) if self.repeats() else None
        return [self.name, self.info, self.capabilities(absinfo=False), axes, self.input_props(), self.ff_effects_count, repeat]

    def repeats(self):
        with open(f"/sys/class/input/{os.path.basename(self.path)}/device/capabilities/ev") as file:
            return int(file.read(), 16) >> e.EV_REP & 1

    def rumble(self, strong, weak, id=-1):
        kind = ff.EffectType(ff_rumble_effect=ff.Rumble(strong, weak))
        effect = ff.Effect(e.FF_RUMBLE, id, 0, ff.Trigger(0, 0), ff.Replay(1000, 0), kind)
        # Through fcntl, which lets this program's other threads run meanwhile.
        fcntl.ioctl(self.fd, 0x40304580, effect)
        return effect.id


def stream_frames(devices, readers, address, total):
    """Sends random frames, never so far ahead of the far reader that a kernel buffer could overflow."""
    dice, frames = random.Random(6), 0
    with socket.create_connection((address, 7000)) as far, far.makefile("rw", 1) as line:
        far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while frames < total:
            for device, reader in zip(devices, readers):
                seen = len(reader.events)
                for _ in range(8):
                    device.send(*device.random_frame(dice))
                frames += reader.drain()[seen:].count((0, 0, 0))
            print(*[len(reader.events) for reader in readers], file=line)
            if line.readline() != "ok\n":
                break
    return frames


def follow_frames(readers):
    server = socket.create_server(("", 7000))

    def follow():
        with server, server.accept()[0] as near, near.makefile("rw", 1) as line:
            while counts := line.readline().split():
                for reader, count in zip(readers, counts):
                    while len(reader.drain()) < int(count):
                        if not select.select([reader.fd], [], [], 15)[0]:
                            return
                print("ok", file=line)

    background(follow)


class Hid:
    """A uhid device. `outputs` has the output reports that it was sent."""

    def __init__(self, name, uniq, bus, ids, descriptor, feature=None):
        plugged.append(self)
        self.outputs, self.feature, self.open = [], feature, True
        self.fd = os.open("/dev/uhid", os.O_RDWR)
        header = struct.pack("<I128s64s64sHHIIII", 11, name.encode(), b"lab", uniq.encode(), len(descriptor), bus, *ids, 0, 0)
        os.write(self.fd, header + descriptor)
        background(self.listen)
        self.paths = wait(lambda: nodes_where("uniq", uniq))

    def report(self, data):
        os.write(self.fd, struct.pack("<IH", 12, len(data)) + data)

    close = Made.close

    def listen(self):
        while self.open:
            if not select.select([self.fd], [], [], 0.3)[0]:
                continue
            message = os.read(self.fd, 4380).ljust(4380, b"\0")
            kind, request_id, number = struct.unpack_from("<IIB", message)
            if kind == 6:
                self.outputs.append(message[4 : 4 + struct.unpack_from("<H", message, 4100)[0]].hex())
            elif kind == 9:
                data = self.feature(number)
                os.write(self.fd, struct.pack("<IIHH", 10, request_id, 0, len(data)) + data)
        os.close(self.fd)
        self.fd = None


def remote(uniq):
    """A Bluetooth remote: bit 0 of its report is play/pause, and bit 1 volume up."""
    descriptor = bytes.fromhex("050c 0901 a101 09cd 09e9 1500 2501 7501 9502 8102 9506 8101 c0")
    return Hid("Lab remote", uniq, e.BUS_BLUETOOTH, (0x1234, 0x77), descriptor)


def signed(seed, report):
    return report + struct.pack("<I", zlib.crc32(bytes([seed]) + report))


def dualshock(bus, uniq):
    """Enough of a DualShock 4 for the kernel's own driver to take it."""

    def feature(number):
        size = {0x02: 37, 0x05: 41, 0x12: 16, 0xA3: 49}[number]
        body = bytes.fromhex(uniq.replace(":", ""))[::-1] if number == 0x12 else b""
        report = (bytes([number]) + body).ljust(size, b"\0")
        return signed(0xA3, report[:-4]) if bus == e.BUS_BLUETOOTH else report

    descriptor = bytes.fromhex("0501 0905 a101 0600ff 1500 26ff00 7508 8501 0920 953f 8102 8505 0922 951f 9102 c0")
    return Hid("Wireless Controller", uniq, bus, (0x054C, 0x05C4), descriptor, feature)


for source in sys.stdin:
    try:
        *statements, last = ast.parse(json.loads(source)).body
        is_value = isinstance(last, ast.Expr)
        exec(compile(ast.Module(statements if is_value else [*statements, last], []), "test", "exec"))
        answer = {"value": eval(compile(ast.Expression(last.value), "test", "eval")) if is_value else None}
    except Exception:
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer, default=str), flush=True)
