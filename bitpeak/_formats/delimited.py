"""The cells of delimited text, line by line."""

import csv
import io
from collections.abc import Iterator

from bitpeak._formats.errors import line_error


def cells_by_line(text: bytes, delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """The lines that are not blank, each with its number and its trimmed cells. A space stands for any blanks."""
    lines = (line.decode(errors="replace") for line in io.BytesIO(text))
    trimmed = (line.replace("\t", " ").strip() + "\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise line_error(reader.line_num, f"this is not CSV ({error}); check its quotes") from None
