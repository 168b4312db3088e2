@ The integer square root. The contract is in _portable/roots.py.

kernel isqrt, 1
        movs    r1, r0
        square_root
end_kernel isqrt
