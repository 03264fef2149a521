"""Which column holds the feedback, where no name says so."""

import itertools
import re

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD
from crmac.traces import tokens
from crmac.traces.rows import whole_number


def guess_columns(rows: list[list[str]], known: dict[str, int], header: list[str], named: bool) -> dict[str, int]:
    """The one column of tokens is the feedback, and a column of rising whole numbers numbers it.

    Much else is 0 or 1, or true or false. So where there is a header, such a column's name must bear the guess out.
    """
    width = min(map(len, rows[:5]), default=0)
    cells = {i: [row[i] for row in rows if len(row) > i] for i in range(width) if i not in known.values()}
    codes = {index: [tokens.token(cell) for cell in column] for index, column in cells.items()}
    spelled = [i for i, found in codes.items() if found.count(None) < len(found) / 2 and set(found) - {UNHEARD}]
    spelled = [i for i in spelled if not _is_one_letter(cells[i]) or width == 1]
    worded = [i for i in spelled if any(code in (ACK, NACK, IDLE) for code in codes[i])]
    counters = [index for index, column in cells.items() if _is_counter(column) and index not in worded]
    binary = [index for index in spelled if index not in counters]
    feedback = worded or [index for index in binary if index >= len(header) or tokens.may_name_feedback(header[index])]
    if binary and not feedback:
        name = printable(header[binary[0]].strip(' "'), 30)
        raise InputError(
            f"has no feedback: {name!r} has two values at most, but nothing says that they are outcomes. If they are, "
            "name the column with --columns ack=NAME or lost=NAME; if not, bring a record of each packet's fate"
        )
    if len(feedback) > 1:
        raise InputError("has several columns that could be the feedback; name one, as in --columns ack=2")
    if not feedback and width == 1 and not counters and not known:
        feedback = list(cells)
    if not feedback:
        # Beside other columns, rising numbers may be anything.
        return known | {"seq": counters[0]} if counters and width == 1 and not known else known
    steady = [index for index in counters if _usual_step(cells[index]) == 1]
    return ({"slot": steady[0]} if steady and not named else {}) | known | {"ack": feedback[0]}


def _is_one_letter(column: list[str]) -> bool:
    """A label such as `a`, the same in every row."""
    return len(set(column)) == 1 and len(column[0].strip()) == 1 and column[0].strip().isalpha()


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d[\d.,:/ tz+-]*(e[-+]?\d+)?", tokens.clean(cell)))


def _is_counter(column: list[str]) -> bool:
    try:
        numbers = [whole_number(cell) for cell in column if is_number(cell)]
    except (ValueError, OverflowError):
        return False
    rising = sum(later > earlier for earlier, later in itertools.pairwise(numbers))
    return (
        len(numbers) > max(1, len(column) / 2)
        and sum(n > 1 for n in numbers) > len(numbers) / 4
        and 2 * rising >= len(numbers) - 1
    )


def _usual_step(column: list[str]) -> int:
    numbers = [whole_number(cell) for cell in column if is_number(cell)]
    steps = sorted(later - earlier for earlier, later in itertools.pairwise(numbers))
    return steps[len(steps) // 4]
