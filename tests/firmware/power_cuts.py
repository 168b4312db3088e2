"""Under MicroPython: cuts the power at every byte that logging a frame programs, on littlefs in a synthetic flash.

Its arguments are a segment's bytes, the number of segments, and the frames in hex. For each frame and each different
outcome it prints the frame's number, how many cuts ended so, whether `append` returned, and what the log held after a
reboot and one more frame. Erasing a block counts as two steps, so a half-erased block is tried too.
"""

import os
import sys
from binascii import hexlify, unhexlify

import vfs

from epochlet_node.log import Log

BLOCK, BLOCKS = 512, 24


class Flash:
    def __init__(self):
        self.data = bytearray(b"\xff" * (BLOCK * BLOCKS))
        self.steps_left = 1 << 29

    def readblocks(self, block, buffer, offset=0):
        at = block * BLOCK + offset
        buffer[:] = self.data[at : at + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        at, count = block * BLOCK + offset, max(0, min(len(buffer), self.steps_left))
        self.data[at : at + count] = buffer[:count]
        self.steps_left -= len(buffer)
        return 0 if self.steps_left >= 0 else -5

    def ioctl(self, operation, block):
        if operation == 6:
            count = max(0, min(2, self.steps_left)) * BLOCK // 2
            self.data[block * BLOCK : block * BLOCK + count] = b"\xff" * count
            self.steps_left -= 2
            return 0 if self.steps_left >= 0 else -5
        return {4: BLOCKS, 5: BLOCK}.get(operation, 0)


def boot(data):
    flash = Flash()
    flash.data[:] = data
    vfs.umount("/flash")
    vfs.mount(vfs.VfsLfs2(flash), "/flash")
    return flash, Log("/flash/log", int(sys.argv[1]), int(sys.argv[2]))


def contents(log):
    held, buffer = b"", bytearray(4096)
    for segment in range(log.first, log.last + 1):
        held += buffer[: log.read(segment, 0, buffer)]
    return held


def main():
    *frames, last = [bytearray(unhexlify(frame)) for frame in sys.argv[3:]]
    flash = Flash()
    vfs.VfsLfs2.mkfs(flash)
    vfs.mount(vfs.VfsLfs2(flash), "/flash")
    os.mkdir("/flash/log")  # noqa: PTH102
    before = bytes(flash.data)
    for number, frame in enumerate(frames):
        outcomes = {}
        for steps in range(1 << 20):
            flash, log = boot(before)
            flash.steps_left = steps
            try:
                log.append(frame, len(frame))
                returned = True
            except OSError:
                returned = False
            after, whole = bytes(flash.data), flash.steps_left >= 0
            flash.steps_left = 0
            _, log = boot(after)
            log.append(last, len(last))
            outcome = returned, bytes(contents(log))
            outcomes[outcome] = outcomes.get(outcome, 0) + 1
            if whole:
                break
        before = after
        for (returned, held), count in outcomes.items():
            print(number, count, int(returned), hexlify(held).decode())


main()
