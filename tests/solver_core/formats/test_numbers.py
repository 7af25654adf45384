import math
import random
import struct
from decimal import Decimal

import numpy as np
import pytest

from solver_core.formats.blocks import Block
from solver_core.formats.messages import Warnings
from solver_core.formats.numbers import read_numbers, why_not_a_number
from solver_core.model.names import Names


def values(texts, warnings=None):
    packed = Names.of(texts)
    spans = np.stack([packed.offsets[:-1], packed.offsets[1:]], axis=1)
    return read_numbers(Block(packed.data), spans, warnings or Warnings()).tolist()


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1": 1, "-1.": -1, "+.5": 0.5, "1D+3": 1000, "2.5d-1": 0.25, "1E5": 1e5, "+-0.0": 0, "+-2": -2,
        "007": 7, "1,5": 1.5, "0,125": 0.125, "1234,500": 1234.5, "1,5000": 1.5, "1,500e+00": 1.5,
        "inf": math.inf, "-Inf": -math.inf, "+INFINITY": math.inf, "1e999": math.inf, "1e-999": 0,
        "1e99999999999999999999": math.inf, "0e999": 0, "5e-324": 5e-324, "9/10": 0.9, "-1/3": -1 / 3,
        "\N{MINUS SIGN}2.5": -2.5, "9007199254740993": 2.0**53,
        "0." + "0" * 400 + "1e401": 1, "+-1,5D-300": -1.5e-300,
    }.items(),
)  # fmt: skip
def test_spelling(text, value):
    assert values([text]) == [value]


@pytest.mark.parametrize(
    "text",
    [
        *[
            "nan",
            ".",
            "-",
            "+",
            "e5",
            "1e",
            "1e+",
            "1e+-2",
            "1.2.3",
            "1,2.3",
            "--1",
            "1x",
            "0x10",
            "1_000",
            "in",
            "infx",
            ".inf",
            "1/0",
            "1/",
            "1,500",
            "-12,345",
        ],
        "",
    ],
)
def test_not_a_number(text):
    assert math.isnan(values([text])[0])


def test_a_comma_before_three_digits_is_called_ambiguous():
    assert why_not_a_number(b"1,500") == "'1,500' is ambiguous: write 1.500 or 1500"


def test_a_decimal_comma_is_reported_once():
    warnings = Warnings()
    values(["1.5", "2,5", "3,5"], warnings)
    assert [("'2,5'" in text) for text in warnings.texts()] == [True]


def test_rounds_as_python_does():
    draw = random.Random(1)
    doubles = [struct.unpack("d", draw.randbytes(8))[0] for _ in range(10_000)]
    doubles = [value for value in doubles if math.isfinite(value)]
    doubles += [draw.uniform(-1, 1) * 10 ** draw.randint(-25, 25) for _ in range(10_000)]
    texts = [form % value for value in doubles for form in ("%r", "%.12e", "%.17g", "%.24e")]
    texts += [f"{draw.getrandbits(draw.randint(1, 70))}e{draw.randint(-40, 40)}" for _ in range(20_000)]
    assert values(texts) == [float(text) for text in texts]


def test_rounds_as_python_does_beside_ties():
    draw, texts = random.Random(2), []
    for _ in range(5_000):
        value = draw.uniform(1, 10) * 10.0 ** draw.randint(-30, 30)
        tie = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
        texts += [f"{tie:.{digits}e}" for digits in (16, 17, 18, 19, 26)]
    texts += [str(2**power + 2 ** (power - 53) * odd) for power in range(53, 70) for odd in (1, 3, 5)]
    assert values(texts) == [float(text) for text in texts]
