"""What can be wrong with a record. The bits combine, and are part of the stream format."""

from fixed_point._runtime import const

CLIPPED = const(1)
FLAT = const(2)
SETTLING = const(4)
GAP = const(8)
NOISY = const(16)
BREAK = const(32)  # no fault in itself: the time since the table's previous record means nothing
