// Every ioctl number and struct layout that Farplug uses, under the kernel's own names. A test compiles both tables
// against the kernel's headers for each processor, so a row that is added here is checked too.

/** Bytes in the kernel's `long`, and in a pointer, as this process sees them. */
export const LONG_SIZE: 4 | 8 = process.arch === "arm" || process.arch === "ia32" ? 4 : 8;

const EFFECT_SIZE = 40 + LONG_SIZE;

/** Each struct's size, and the offsets of the members in use. */
export const STRUCT = {
  // The kernel's own, which is the same at either word size, unlike libc's termios.
  termios2: { sizeof: 44, c_iflag: 0, c_cflag: 8, c_cc: 17, c_ispeed: 36, c_ospeed: 40 },
  serial_struct: { sizeof: LONG_SIZE === 4 ? 60 : 72, type: 0, port: 8, baud_base: 28 },
  serial_icounter_struct: { sizeof: 80, frame: 24, parity: 32, brk: 36 },
  serial_rs485: { sizeof: 32, flags: 0, delay_rts_before_send: 4, delay_rts_after_send: 8 },
  pollfd: { sizeof: 8, fd: 0, events: 4, revents: 6 },
  tcp_info: { tcpi_last_data_recv: 52, tcpi_last_ack_recv: 56 },
  usbdevfs_ctrltransfer: {
    sizeof: 8 + 2 * LONG_SIZE,
    bRequestType: 0,
    bRequest: 1,
    wValue: 2,
    wLength: 6,
    timeout: 8,
    data: 8 + LONG_SIZE,
  },
  // Two longs of time, whatever the size of time_t.
  input_event: { sizeof: 2 * LONG_SIZE + 8, input_event_usec: LONG_SIZE, type: 2 * LONG_SIZE },
  input_id: { sizeof: 8, bustype: 0, vendor: 2, product: 4, version: 6 },
  input_absinfo: { sizeof: 24, value: 0, minimum: 4, maximum: 8, fuzz: 12, flat: 16, resolution: 20 },
  ff_effect: { sizeof: EFFECT_SIZE, type: 0, id: 2, "u.periodic.waveform": 16, "u.periodic.custom_data": 40 },
  uinput_setup: { sizeof: 92, id: 0, name: 8, ff_effects_max: 88 },
  uinput_abs_setup: { sizeof: 28, code: 0, absinfo: 4 },
  uinput_ff_upload: { sizeof: 8 + 2 * EFFECT_SIZE, request_id: 0, retval: 4, effect: 8 },
  uinput_ff_erase: { sizeof: 12, request_id: 0, effect_id: 8 },
  uhid_event: { sizeof: 4380, type: 0, u: 4 },
  uhid_create2_req: {
    sizeof: 4372,
    name: 0,
    phys: 128,
    rd_size: 256,
    bus: 258,
    vendor: 260,
    product: 264,
    version: 268,
    rd_data: 276,
  },
  uhid_input2_req: { size: 0, data: 2 },
  uhid_get_report_reply_req: { id: 0, err: 4, data: 8 },
} as const;

/** The kernel's _IOC macro, as x86 and ARM define it. */
function ioc(direction: "none" | "write" | "read" | "both", type: string, nr: number, size = 0): number {
  const bits = { none: 0, write: 1, read: 2, both: 3 }[direction];
  return ((bits << 30) | (size << 16) | (type.charCodeAt(0) << 8) | nr) >>> 0;
}

/** The size of an ioctl's argument, which its number holds. */
export function argumentSize(request: number): number {
  return (request >>> 16) & 0x3fff;
}

export const IOCTL = {
  TCSBRK: 0x5409,
  TCFLSH: 0x540b,
  TIOCOUTQ: 0x5411,
  TIOCMGET: 0x5415,
  TIOCMBIS: 0x5416,
  TIOCMBIC: 0x5417,
  TIOCMSET: 0x5418,
  TIOCGSERIAL: 0x541e,
  TIOCSBRK: 0x5427,
  TIOCCBRK: 0x5428,
  TIOCSRS485: 0x542f,
  TIOCMIWAIT: 0x545c,
  TIOCGICOUNT: 0x545d,
  TCGETS2: ioc("read", "T", 0x2a, STRUCT.termios2.sizeof),
  TCSETS2: ioc("write", "T", 0x2b, STRUCT.termios2.sizeof),
  TIOCGPTN: ioc("read", "T", 0x30, 4),
  TIOCSPTLCK: ioc("write", "T", 0x31, 4),
  TIOCGEXCL: ioc("read", "T", 0x40, 4),

  USBDEVFS_CONTROL: ioc("both", "U", 0, STRUCT.usbdevfs_ctrltransfer.sizeof),

  EVIOCGID: ioc("read", "E", 0x02, STRUCT.input_id.sizeof),
  EVIOCGREP: ioc("read", "E", 0x03, 8),
  EVIOCGNAME: (length: number): number => ioc("read", "E", 0x06, length),
  EVIOCGPHYS: (length: number): number => ioc("read", "E", 0x07, length),
  EVIOCGUNIQ: (length: number): number => ioc("read", "E", 0x08, length),
  EVIOCGPROP: (length: number): number => ioc("read", "E", 0x09, length),
  EVIOCGMTSLOTS: (length: number): number => ioc("read", "E", 0x0a, length),
  EVIOCGKEY: (length: number): number => ioc("read", "E", 0x18, length),
  EVIOCGLED: (length: number): number => ioc("read", "E", 0x19, length),
  EVIOCGSW: (length: number): number => ioc("read", "E", 0x1b, length),
  EVIOCGBIT: (type: number, length: number): number => ioc("read", "E", 0x20 + type, length),
  EVIOCGABS: (axis: number): number => ioc("read", "E", 0x40 + axis, STRUCT.input_absinfo.sizeof),
  EVIOCSFF: ioc("write", "E", 0x80, STRUCT.ff_effect.sizeof),
  EVIOCRMFF: ioc("write", "E", 0x81, 4),
  EVIOCGEFFECTS: ioc("read", "E", 0x84, 4),
  EVIOCGRAB: ioc("write", "E", 0x90, 4),

  UI_DEV_CREATE: ioc("none", "U", 1),
  UI_DEV_SETUP: ioc("write", "U", 3, STRUCT.uinput_setup.sizeof),
  UI_ABS_SETUP: ioc("write", "U", 4, STRUCT.uinput_abs_setup.sizeof),
  UI_GET_SYSNAME: (length: number): number => ioc("read", "U", 44, length),
  UI_SET_EVBIT: ioc("write", "U", 100, 4),
  UI_SET_KEYBIT: ioc("write", "U", 101, 4),
  UI_SET_RELBIT: ioc("write", "U", 102, 4),
  UI_SET_MSCBIT: ioc("write", "U", 104, 4),
  UI_SET_LEDBIT: ioc("write", "U", 105, 4),
  UI_SET_SNDBIT: ioc("write", "U", 106, 4),
  UI_SET_FFBIT: ioc("write", "U", 107, 4),
  UI_SET_PHYS: ioc("write", "U", 108, LONG_SIZE),
  UI_SET_SWBIT: ioc("write", "U", 109, 4),
  UI_SET_PROPBIT: ioc("write", "U", 110, 4),
  UI_BEGIN_FF_UPLOAD: ioc("both", "U", 200, STRUCT.uinput_ff_upload.sizeof),
  UI_END_FF_UPLOAD: ioc("write", "U", 201, STRUCT.uinput_ff_upload.sizeof),
  UI_BEGIN_FF_ERASE: ioc("both", "U", 202, STRUCT.uinput_ff_erase.sizeof),
  UI_END_FF_ERASE: ioc("write", "U", 203, STRUCT.uinput_ff_erase.sizeof),
} as const;
