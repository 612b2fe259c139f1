"""Plays sound through OSS, which needs no library. Each line of input is "SERIAL SECONDS".

Each stereo frame of 32 bits is its own number, from 1.
"""

import array
import fcntl
import glob
import struct
import sys

RATE = 48000
SET_FORMAT, SET_CHANNELS, SET_SPEED, S16_LE = 0xC0045005, 0xC0045006, 0xC0045002, 0x10


def path_of(serial):
    for dsp in glob.glob("/sys/class/sound/dsp*"):
        with open(f"{dsp}/device/device/../serial") as file:
            if file.read().strip() == serial:
                return "/dev/" + dsp.split("/")[-1]


for line in sys.stdin:
    serial, seconds = line.split()
    frames = array.array("I", range(1, RATE * int(seconds) + 1))
    with open(path_of(serial), "wb") as dsp:
        for request, value in ((SET_FORMAT, S16_LE), (SET_CHANNELS, 2), (SET_SPEED, RATE)):
            fcntl.ioctl(dsp, request, struct.pack("i", value))
        dsp.write(frames)
    print(len(frames), flush=True)
