"""The sheets of an .xlsx workbook as text, which the readers of tables then take as they take CSV."""

import csv
import io
import warnings
import zipfile
from typing import Any

from bitpeak._base.errors import InputError
from bitpeak._formats.errors import TooLargeError

MAIN_PART = "xl/workbook.xml"
_MOST_SHEETS = 200  # Any number of them may name the same member, which would be parsed each time.
_MOST_ROWS = 2**20  # A sheet has no more, but a row may claim any number.


def sheets(members: dict[str, bytes], max_bytes: int) -> list[bytes]:
    """The visible sheets that have numbers, or else those that have anything, with tabs between the cells."""
    try:
        import openpyxl
    except ImportError:
        mend = 'install bitpeak with its extra "xlsx", or save the sheet as CSV'
        raise InputError(f"the file is a workbook, which needs openpyxl; {mend}") from None
    if members[MAIN_PART].count(b"sheetId") > _MOST_SHEETS:
        raise InputError(f"the workbook has more than {_MOST_SHEETS} sheets; save the one that is meant on its own")
    # The members were unpacked within bounds. openpyxl gets them as they now are, so that it unpacks nothing.
    with zipfile.ZipFile(stored := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            if b"<!DOCTYPE" in content.replace(b"\0", b"") and name.endswith((".xml", ".rels")):
                raise InputError("the workbook declares XML entities, which can expand without end; save it again")
            archive.writestr(zipfile.ZipInfo(name or "_"), content)
    texts, with_numbers, room = [], [], max_bytes
    try:
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(stored, read_only=True, data_only=True, keep_links=False).worksheets:
                if sheet.sheet_state == "visible":
                    text, has_numbers, room = _text(sheet, room, max_bytes)
                    texts += [text] if text.strip() else []
                    with_numbers += [text] if has_numbers else []
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsing meets.
        raise InputError(f"the workbook is damaged ({str(error)[:100]}); save it again, or as CSV") from None
    return with_numbers or texts or [b""]


def _text(sheet: Any, room: int, max_bytes: int) -> tuple[bytes, bool, int]:
    sheet.reset_dimensions()  # Rows are otherwise padded to the size that the sheet claims.
    text, has_numbers, width = io.StringIO(), False, 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        has_numbers = has_numbers or any(isinstance(cell, int | float) for cell in row)
        # A shared string may stand in any number of cells, so a row is measured before it is written.
        width = max(width, len(row))
        room -= 1 + width + sum(len(str(cell)) for cell in row if cell is not None)
        if room < 0 or number >= _MOST_ROWS:
            raise TooLargeError.of_bytes(max_bytes)
        writer.writerow([*row, *[None] * (width - len(row))] if any(cell is not None for cell in row) else ())
    return text.getvalue().encode(errors="replace"), has_numbers, room
