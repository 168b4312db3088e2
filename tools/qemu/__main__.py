from tools.qemu.build import PROCESSORS, Unavailable, interpreter

try:
    for architecture in PROCESSORS:
        print(interpreter(architecture), flush=True)
except Unavailable as reason:
    raise SystemExit(str(reason)) from None
