"""A small writer of binary workbooks, for want of a library that has one."""

import struct
import zipfile


def record(kind, body=b""):
    def seven_bits(number):
        return (
            bytes([number])
            if number < 128
            else bytes([number & 127 | 128]) + seven_bits(number >> 7)
        )

    return seven_bits(kind) + seven_bits(len(body)) + body


def text(value):
    return struct.pack("<I", len(value)) + value.encode("utf-16-le")


def cell(column, value):
    """A cell is text, a number, (number, "%"), or "#DIV/0!"."""
    number, style = (value[0], 1) if isinstance(value, tuple) else (value, 0)
    start = struct.pack("<II", column, style)
    if value == "#DIV/0!":
        return record(3, start + b"\x07")
    return (
        record(6, start + text(value))
        if isinstance(value, str)
        else record(5, start + struct.pack("<d", number))
    )


def write_xlsb(path, rows):
    sheet = (
        record(129)
        + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
        + record(145)
    )
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(21))
        sheet += b"".join(cell(column, value) for column, value in enumerate(row) if value != "")
    styles = b"".join(record(47, struct.pack("<HH", 0, own) + bytes(12)) for own in (0, 9))
    book = record(131) + record(153, bytes(12)) + record(143)
    book += record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Streams")) + record(144)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = '<Relationships><Relationship Id="rId1" Type="{}/{}" Target="{}"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", links.format(kind, "officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/workbook.bin", book + record(157, bytes(26)) + record(132))
        archive.writestr(
            "xl/_rels/workbook.bin.rels", links.format(kind, "worksheet", "worksheets/sheet1.bin")
        )
        archive.writestr("xl/styles.bin", record(617, struct.pack("<I", 2)) + styles + record(618))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))
    return path
