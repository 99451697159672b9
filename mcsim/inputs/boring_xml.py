"""Boring logs in the Japanese exchange format (ボーリング交換用データ), one boring to a file."""

from xml.etree.ElementTree import Element

from mcsim.errors import InputError
from mcsim.inputs.cells import Cell, as_numbers
from mcsim.inputs.spt import (
    Spt,
    Tests,
    check_penetrations,
    read_amount,
    read_test,
    with_penetration,
)
from mcsim.inputs.xml_tree import XmlReader

_ROOT, _TEST = "ボーリング情報", "標準貫入試験"
_FIRST_VERSION_IN_MM = 4.0


def read_xml_tests(text: str, file: str) -> Tests:
    root = XmlReader(file).tree(text)
    if root.tag != _ROOT:
        message = f"is XML, but no boring exchange file: it holds <{root.tag[:40]}>, not <{_ROOT}>."
        raise InputError(f"{message} Save the log as CSV.", file=file)
    version = as_numbers(root.get("DTD_version", "").strip()).get(".")
    if version is None:
        message = f"<{_ROOT}> has no DTD_version, which says whether penetrations are in cm or mm."
        raise InputError(f'{message} Add it, as in DTD_version="4.00".', file=file)
    unit, size = ("mm", 0.001) if version >= _FIRST_VERSION_IN_MM else ("cm", 0.01)
    tests = [_read_test(each, size, file) for each in root.iter(_TEST) if _has_text(each)]
    if not tests:
        raise InputError(f"has no standard penetration tests: no <{_TEST}>.", file=file)
    check_penetrations(tests, f"{unit}, as DTD {version:.2f} has them", file)
    name = (root.findtext(".//ボーリング名") or "").strip()
    return {name: sorted(tests, key=lambda test: test.depth)}


def _has_text(element: Element) -> bool:
    return any(text.strip() for text in element.itertext())


def _read_test(element: Element, size: float, file: str) -> Spt:
    def cell(name: str) -> Cell:
        text = element.findtext(f"{_TEST}_{name}") or ""
        return Cell(text.strip(), int(element.attrib["line"]), name, file, ".")

    test = read_test(cell("合計打撃回数"), cell("開始深度").number(), in_feet=False)
    if cell("合計貫入量").is_missing():
        return test
    penetration = size * read_amount(cell("合計貫入量"), "penetration")
    if not penetration and not test.blows:  # Nothing was driven: that is no N of 0.
        return test._replace(blows=None)
    return with_penetration(test, penetration)
