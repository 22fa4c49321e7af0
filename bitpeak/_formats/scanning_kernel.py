"""One compiled pass that checks and converts every number of a text, to the same double as Python's `float`."""

from fractions import Fraction

import numpy as np

from bitpeak._base.arrays import Array, Floats
from bitpeak._jit.compiler import kernel

_LINE_FEED, _TAB, _RETURN, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b"\n\t\r +-.09e"
_MOST_EXPONENT = 270  # Further out, the halves of a product would overflow or lose bits.
_FULL = 10**17  # From here on another digit might not fit into 63 bits.


def _in_two_doubles(exact: Fraction) -> tuple[float, float]:
    return float(exact), float(exact - Fraction(float(exact)))


POWERS = np.array([_in_two_doubles(Fraction(10) ** power) for power in range(-_MOST_EXPONENT, _MOST_EXPONENT + 1)])


@kernel
def _scaled(digits: int, tail: float, power: float, power_rest: float) -> float:
    """(digits + tail) * (power + power_rest), correctly rounded, or -1 if it lies too near the middle of two doubles.

    The product is kept to about 100 bits, as in Dekker, "A floating-point technique for extending the available
    precision" (1971).
    """
    head = float(digits)
    rest = (digits - int(head)) + tail
    a, b = head * 134217729.0, power * 134217729.0  # 2^27 + 1 splits a double into halves whose products are exact.
    a_high, b_high = a - (a - head), b - (b - power)
    a_low, b_low = head - a_high, power - b_high
    product = head * power
    error = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    error += head * power_rest + rest * power
    margin = product * 2.0**-90
    rounded = product + (error - margin)
    return rounded if rounded == product + (error + margin) else -1.0


@kernel
def scan(
    letters: Array, line: int, powers: Floats, values: Floats, lines: Array, widths: Array, doubtful: Array
) -> tuple[int, int, int, int]:
    """Fill the arrays. Returns the counts of rows and of doubtful numbers, the line reached, and a fault's position.

    That position is -1 if all words are numbers. In place of a doubtful number, `values` gets where its word begins.
    """
    end, position, count, rows, doubts, row_start = len(letters), 0, 0, 0, 0, 0
    while position <= end:
        letter = letters[np.uint64(position)] if position < end else _LINE_FEED
        if letter == _SPACE or _TAB <= letter <= _RETURN:
            position += 1
            if letter == _LINE_FEED:
                if count > row_start:
                    lines[rows], widths[rows], rows, row_start = line, count - row_start, rows + 1, count
                line += 1
            continue
        start, sign = position, 1.0 - 2.0 * (letter == _MINUS)
        position += (letter == _MINUS) | (letter == _PLUS)
        first, point, digits, exponent, tail, place = position, -1, 0, 0, 0.0, 1.0
        while True:
            letter = letters[np.uint64(position)] if position < end else _LINE_FEED
            if _ZERO <= letter <= _NINE:
                if digits < _FULL:
                    digits = 10 * digits + (letter - _ZERO)
                else:
                    exponent, place = exponent + 1, place * 0.1
                    tail += (letter - _ZERO) * place
            elif letter == _POINT and point < 0:
                point = position
            else:
                break
            position += 1
        has_digits = position - first > (point >= 0)
        if point >= 0:
            exponent -= position - point - 1
        if has_digits and letter | 0b100001 == _E:  # The mask admits e, E, d and D.
            position += 1
            letter = letters[position] if position < end else _LINE_FEED
            direction, written = 1 - 2 * (letter == _MINUS), 0
            position += (letter == _MINUS) | (letter == _PLUS)
            first = position
            while position < end and _ZERO <= letters[position] <= _NINE:
                written, position = min(10 * written + (letters[position] - _ZERO), _FULL), position + 1
            has_digits, exponent = position > first, exponent + direction * written
            letter = letters[position] if position < end else _LINE_FEED
        if not has_digits or not (letter == _SPACE or _TAB <= letter <= _RETURN):
            return rows, doubts, line, start
        value = float(digits) if exponent == 0 and tail == 0 else -1.0
        if value < 0 and -_MOST_EXPONENT <= exponent <= _MOST_EXPONENT:
            value = _scaled(digits, tail, powers[exponent + _MOST_EXPONENT, 0], powers[exponent + _MOST_EXPONENT, 1])
        if value < 0:
            doubtful[doubts], doubts, sign, value = count, doubts + 1, 1.0, float(start)
        values[count], count = sign * value, count + 1
    return rows, doubts, line, -1
