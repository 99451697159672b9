"""Writes tables and boring logs in each format."""

import io
import zipfile
from pathlib import Path

import openpyxl

from mcsim.inputs.borings import Boring, read_logs
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import validate


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def repacked(content, change, part="xl/worksheets/sheet1.xml"):
    """The workbook with one part changed, or removed if `change` gives None."""
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            if (data := change(old.read(name)) if name == part else old.read(name)) is not None:
                new.writestr(name, data)
    return packed.getvalue()


def ags(headings, units, *records):
    lines = [
        ["GROUP", "PROJ"],
        ["HEADING", "PROJ_ID"],
        ["DATA", 'The ""new"" bridge, north'],
        [],
        ["GROUP", "ISPT"],
        ["HEADING", "LOCA_ID", *(f"ISPT_{name}" for name in headings.split())],
        ["UNIT", "", *units.split(",")],
        *(["DATA", *record] for record in records),
    ]
    return "".join(",".join(f'"{cell}"' for cell in line) + "\r\n" for line in lines).encode()


def exchange_xml(version, tests, encoding="cp932", doctype='SYSTEM "BED.DTD"'):
    names = ("開始深度", "合計打撃回数", "合計貫入量")
    body = "".join(
        "<標準貫入試験>"
        + "".join(
            f"<標準貫入試験_{name}>{value}</標準貫入試験_{name}>"
            for name, value in zip(names, test, strict=True)
        )
        + "</標準貫入試験>\n"
        for test in tests
    )
    declared = "Shift_JIS" if encoding == "cp932" else encoding
    return (
        f'<?xml version="1.0" encoding="{declared}"?>\n<!DOCTYPE ボーリング情報 {doctype}>\n'
        f'<ボーリング情報 DTD_version="{version}"><ボーリング名>孔①</ボーリング名>\n'
        f"<コア情報>{body}</コア情報></ボーリング情報>"
    ).encode(encoding)


def logs_of(content, **keys):
    """Each log's [depth, N] pairs by its name, and the warnings as one text."""
    Path("log").write_bytes(content.encode() if isinstance(content, str) else content)
    warnings = []
    logs = read_logs([validate(Boring, {"file": "log", **keys})], InputFiles(Path()), warnings)
    pairs = {
        log.name: [[round(z, 6), round(n, 6)] for z, n in zip(log.depths, log.values, strict=True)]
        for log in logs
    }
    return pairs, "\n".join(warnings)


def readings_of(content, **keys):
    (pairs,) = logs_of(content, **keys)[0].values()
    return pairs
