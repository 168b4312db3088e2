"""Tables of cosines and sines, made on the node to spare its configuration a long list."""

from fixed_point._runtime import const, micropython, ptr16

# (pi / 2)^n / n! in Q20: the Taylor series of cos(u pi / 2).
_TERM_2 = const(1293629)
_TERM_4 = const(265992)
_TERM_6 = const(21877)
_TERM_8 = const(964)
_TERM_10 = const(26)


@micropython.viper
def fill_wave(table: ptr16, stride: int, count: int, turn: int, is_sine: int) -> int:
    """For k below `count`, table[k * stride + is_sine] is cos or sin of 2 pi k / turn, in Q14 and within 0.75.

    Needs count <= turn <= 8192. Each angle is folded into a quarter turn, of which u is a Q17 fraction.
    """
    for k in range(count):
        angle = 4 * k - is_sine * turn  # of which `turn` is a quarter turn
        if angle < 0:
            angle = 0 - angle
        if angle > 2 * turn:
            angle = 4 * turn - angle
        sign = 1
        if angle > turn:
            angle = 2 * turn - angle
            sign = -1
        u = ((angle << 17) + (turn >> 1)) // turn
        square = (u * (u >> 8) + ((u * (u & 255)) >> 8) + 256) >> 9
        value = _TERM_6 - (((_TERM_8 - ((_TERM_10 * square) >> 17)) * square) >> 17)
        value = _TERM_4 - ((value * (square >> 1)) >> 16)
        value = _TERM_2 - ((value * (square >> 8) + ((value * (square & 255)) >> 8)) >> 9)
        value = (1 << 20) - ((value * (square >> 8) + ((value * (square & 255)) >> 8)) >> 9)
        table[k * stride + is_sine] = sign * ((value + 32) >> 6)
    return 0
