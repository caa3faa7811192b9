"""The least that makes an .xlsx file."""

import io
import zipfile
from xml.sax.saxutils import escape

_SCHEMAS = "http://schemas.openxmlformats.org"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"


def workbook(*sheets):
    """Each sheet maps row numbers to their cells, which start in column A."""
    numbers = range(1, len(sheets) + 1)
    listed = "".join(f'<sheet name="S{n}" sheetId="{n}" r:id="r{n}"/>' for n in numbers)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("_rels/.rels", _links("officeDocument", ["xl/workbook.xml"]))
        archive.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns:r="{_RELATIONS}"><sheets>{listed}</sheets></workbook>',
        )
        archive.writestr(
            "xl/_rels/workbook.xml.rels",
            _links("worksheet", [f"worksheets/{n}.xml" for n in numbers]),
        )
        for number, rows in zip(numbers, sheets, strict=True):
            body = "".join(_row(*row) for row in rows.items())
            archive.writestr(
                f"xl/worksheets/{number}.xml",
                f"<worksheet><sheetData>{body}</sheetData></worksheet>",
            )
    return data.getvalue()


def workbook_of(text):
    """The cells of CSV text that has no quotes, with numbers stored as numbers."""
    lines = enumerate(text.splitlines(), 1)
    return workbook({number: list(map(_typed, line.split(","))) for number, line in lines})


def _typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def _links(kind, targets):
    links = (
        f'<Relationship Id="r{number}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for number, target in enumerate(targets, 1)
    )
    return f"<Relationships>{''.join(links)}</Relationships>"


def _row(number, values):
    cells = (
        f'<c t="inlineStr"><is><t>{escape(v)}</t></is></c>'
        if isinstance(v, str)
        else f"<c><v>{v}</v></c>"
        for v in values
    )
    return f'<row r="{number}">{"".join(cells)}</row>'
