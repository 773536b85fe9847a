"""pyarrow's parser must give what the careful way gives, or leave the lines to it."""

import logging
import random

import pytest

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import clean_text, text

ODD_CELLS = ["", "-", "N/A", "nan", "inf", "Err", " 7", "7 V", "1e3", "+4", '"5"', '"5', "1.234"]
ODD_CELLS += ["1,234", "0x10", "1_0", "\0", '""', "−3", "1e99", '"a\nb"', "true"]
ODD_LINES = ["", "  ", "Total{0}1{0}2", "{0}{0}", "time{0}a1.v{0}a1.i", "1{0}2", "1{0}2{0}3{0}4"]


def table(seed):
    dice = random.Random(seed)
    separator = dice.choice(",;\t")
    mark = "." if separator == "," else dice.choice(".,")
    digits, quote = dice.choice([0, 1, 3]), dice.choice(["", '"'])
    lines = [separator.join(["time", "a1.v", "a1.i"])]
    for minute in range(60):
        numbers = [f"{dice.uniform(0.9, top):.{digits}f}".replace(".", mark) for top in (600, 9)]
        if dice.random() < 0.02:
            numbers[dice.randrange(2)] = dice.choice(ODD_CELLS)
        lines.append(separator.join([f"{quote}2026-06-01 10:{minute:02}{quote}", *numbers]))
        if dice.random() < 0.01:
            lines.append(dice.choice(ODD_LINES).format(separator))
    return "\n".join(lines) + dice.choice(["", "\n"])


@pytest.mark.parametrize("passage", [300, 10_000])
def test_values_and_messages_do_not_depend_on_the_parser(read, monkeypatch, caplog, passage):
    def outcome(content, least):
        monkeypatch.setattr(text, "_WORTH_PYARROW", least)
        caplog.clear()
        try:
            with caplog.at_level(logging.WARNING):
                block = read(content)["a1"]
        except InputError as error:
            return str(error)
        return block.time.tobytes(), str(block.values.tolist()), caplog.messages

    parsed = []
    matrix = clean_text._matrix
    monkeypatch.setattr(clean_text, "_matrix", lambda table: parsed.append(1) or matrix(table))
    monkeypatch.setattr(text, "_PASSAGE", passage)
    for seed in range(200):
        assert outcome(table(seed), 0) == outcome(table(seed), 10**9), seed
    assert len(parsed) > 30


def test_a_decimal_comma_proved_late_applies_to_the_rows_above(read, monkeypatch):
    monkeypatch.setattr(text, "_PASSAGE", 10)
    block = read("time;a1.v\n1750000000;1.234\n1750000060;1.235\n1750000120;999,5\n")["a1"]
    assert block.column("v").tolist() == [1234, 1235, 999.5]
