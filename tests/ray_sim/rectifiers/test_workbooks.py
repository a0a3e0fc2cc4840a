import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from ray_sim.rectifiers.curve import CurveRequest, read_curve
from tests.ray_sim.study.helpers import refusal

HEADER = ["Pin (dBm)", "Efficiency (%)"]
POINTS = [[-20, 1.234], [-10.5, 35], [0, 62.4]]


def save(folder, prepare=None, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if prepare:
        prepare(book)
    book.save(folder / "curve.xlsx")
    return folder / "curve.xlsx"


def assert_is_the_curve(path, **request):
    curve = read_curve(path, CurveRequest(**request))
    dbm, percent = np.transpose(POINTS)
    np.testing.assert_allclose(curve.outputs_w, 10 ** (dbm / 10 - 3) * percent / 100, rtol=1e-12)
    assert not curve.warnings
    return curve


def test_a_table_under_a_title_on_a_later_sheet_with_numbers_as_text(tmp_path):
    rows = [["Rectifier 7"], [], *([None, *row] for row in [HEADER, POINTS[0], ["-10,5", "35"], POINTS[2]])]
    path = save(tmp_path, Notes=[["Batch", 7], ["By", "the bench"]], Data=rows, Empty=[])
    assert assert_is_the_curve(path).reading.endswith("sheet Data")


@pytest.mark.parametrize("name", ["Efficiency (%)", "Efficiency"])
def test_cells_that_are_shown_as_percentages_are_read_as_shown(tmp_path, name):
    def as_percentages(book):
        for cell in book["Data"]["B"][1:]:
            cell.value, cell.number_format = cell.value / 100, "0.0%"

    assert_is_the_curve(save(tmp_path, as_percentages, Data=[[HEADER[0], name], *POINTS]))


def test_one_of_several_curves_is_chosen_by_its_sheet(tmp_path):
    path = save(tmp_path, **{"868 MHz": [HEADER, [0, 1], [1, 2]], "915 MHz": [HEADER, *POINTS]})
    assert "868 MHz, 915 MHz all hold numbers" in refusal(read_curve, path, CurveRequest())
    assert "Did you mean 915 MHz?" in refusal(read_curve, path, CurveRequest(sheet="915MHz"))
    assert_is_the_curve(path, sheet="915 mhz")
    assert_is_the_curve(path, sheet="2")


def test_a_bad_cell_is_named_by_its_sheet_and_row(tmp_path):
    path = save(tmp_path, Data=[[], [], HEADER, *POINTS, [5, "6x"]])
    assert 'sheet Data: line 7: "6x"' in refusal(read_curve, path, CurveRequest())


def test_an_opendocument_sheet(tmp_path):
    cells = {str: '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'}
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(
        "<table:table-row>"
        + "".join(cells.get(type(cell), number).format(cell) for cell in row)
        + "</table:table-row>"
        for row in [HEADER, *POINTS]
    )
    with zipfile.ZipFile(tmp_path / "curve.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="Data">{rows}</table:table></a>')
    assert_is_the_curve(tmp_path / "curve.ods")


@pytest.mark.parametrize("corner", ["XFD1048576", "Z20000"])
def test_a_cell_in_a_far_corner_is_refused(tmp_path, corner):
    path = save(tmp_path, lambda book: book["Data"].__setitem__(corner, 1), Data=[HEADER, *POINTS])
    assert "the limit" in refusal(read_curve, path, CurveRequest())


def test_a_workbook_that_expands_past_the_limit_is_refused(tmp_path):
    path = save(tmp_path, Data=[HEADER, *POINTS])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(129 * 2**20))
    assert "expands to more than 128 MiB" in refusal(read_curve, path, CurveRequest())


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[:60] + bytes(2000) + content[2060:],
        lambda content: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + content[::-1],
    ],
)
def test_a_damaged_workbook_is_refused(tmp_path, damage):
    path = save(tmp_path, Data=[HEADER, *POINTS])
    path.write_bytes(damage(path.read_bytes()))
    assert "damaged" in refusal(read_curve, path, CurveRequest())
