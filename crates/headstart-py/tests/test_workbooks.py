"""Workbooks that have taken new rows, as other programs see them."""

import shutil
import subprocess
import sys
import zipfile

import openpyxl
import pytest
from openpyxl.chart import LineChart, Reference
from openpyxl.styles import Font, PatternFill
from openpyxl.worksheet.table import Table

SPACE = """trial = "run"
objectives.yield = { goal = "maximize", min = 0, max = 100 }
parameters.share = { min = 0, max = 1 }
parameters.base = { choices = ["K & Na", "<none>", "=1+1"] }
"""
ROWS = [[1, 0.1, "K & Na", 0.2], [2, 0.5, "<none>", 0.55], [3, 0.9, "K & Na", 0.4]]


def command(folder, *arguments):
    done = subprocess.run([sys.executable, "-m", "headstart", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [line.split(",") for line in done.stdout.splitlines()[1:]]


def append(folder, count=2):
    return command(folder, "suggest", "space.toml", "book.xlsx", "-n", str(count), "--append")


@pytest.fixture
def book(tmp_path):
    """A title, a styled table in columns B to F with percentages and a formula, a chart, and a second sheet."""
    (tmp_path / "space.toml").write_text(SPACE)
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["Screening"])
    sheet.append([None, "run", "share", "base", "yield", "mass"])
    for line, row in enumerate(ROWS, start=3):
        sheet.append([None, *row, f"=C{line}*Notes!$B$1"])
        sheet.cell(line, 3).number_format = sheet.cell(line, 5).number_format = "0.0%"
        sheet.cell(line, 4).fill = PatternFill("solid", fgColor="FFFF00")
    sheet["A1"].font = Font(bold=True)
    sheet.column_dimensions["D"].width = 30
    sheet.add_table(Table(displayName="Runs", ref="B2:F5"))
    chart = LineChart()
    chart.add_data(Reference(sheet, min_col=5, min_row=2, max_row=5), titles_from_data=True)
    sheet.add_chart(chart, "H2")
    book.create_sheet("Notes").append(["Batch size", 200])
    book.save(tmp_path / "book.xlsx")
    return book


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def looks(rows):
    return [[(cell.value, cell.number_format, cell.font.b, cell.fill.fgColor.rgb) for cell in row] for row in rows]


def test_only_the_cells_and_the_range_of_the_table_change(book, tmp_path):
    path = tmp_path / "book.xlsx"
    before, old_rows = parts(path), looks(openpyxl.load_workbook(path).active["A1:F5"])
    printed = append(tmp_path) + append(tmp_path)

    after = parts(path)
    assert list(after) == list(before)
    assert {name for name in before if after[name] != before[name]} == {
        "xl/worksheets/sheet1.xml",
        "xl/tables/table1.xml",
    }
    sheet = openpyxl.load_workbook(path).active
    assert looks(sheet["A1:F5"]) == old_rows
    assert (sheet.tables["Runs"].ref, len(sheet._charts), sheet.column_dimensions["D"].width) == ("B2:F9", 1, 30)
    for line, (share, base, *_) in enumerate(printed, start=6):
        expected = [None, line - 2, float(share), base.removeprefix("'"), None, f"=C{line}*Notes!$B$1"]
        assert [cell.value for cell in sheet[line]] == expected
        assert [look[1:] for look in looks([sheet[line]])[0]] == [look[1:] for look in old_rows[-1]]
        assert sheet.cell(line, 4).data_type == "s"


def test_a_result_goes_into_its_cell_as_that_shows_it(book, tmp_path):
    command(tmp_path, "run", "space.toml", "book.xlsx", "--budget", "4", "--", sys.executable, "-c", "print(72.5)")
    assert openpyxl.load_workbook(tmp_path / "book.xlsx").active["E6"].value == 0.725


def test_prepared_rows_are_filled_and_totals_are_passed_over(book, tmp_path):
    book.active["B6"], book.active["F6"] = 4, "=1+C6"
    book.active["A7"], book.active["C7"] = "Total", 1.5
    book.active["C7"].number_format = "0%"
    book.save(tmp_path / "book.xlsx")
    printed = append(tmp_path)
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx").active
    assert [[cell.value for cell in row] for row in sheet["B6:C8"]] == [
        [4, float(printed[0][0])],
        [None, 1.5],
        [5, float(printed[1][0])],
    ]
    assert sheet["F6"].value == "=1+C6"


@pytest.mark.parametrize("exists", [True, False])
def test_a_campaign_starts_from_an_empty_workbook_or_from_none(tmp_path, exists):
    (tmp_path / "space.toml").write_text(SPACE)
    if exists:
        openpyxl.Workbook().save(tmp_path / "book.xlsx")
    append(tmp_path, 3)
    append(tmp_path, 3)
    rows = list(openpyxl.load_workbook(tmp_path / "book.xlsx").active.values)
    assert rows[0] == ("task", "run", "share", "base", "yield")
    assert [row[1] for row in rows[1:]] == [1, 2, 3, 4, 5, 6]


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_opens_it_and_its_own_file_takes_rows_too(book, tmp_path):
    def resave():
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        subprocess.run(
            ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "book.xlsx"],
            cwd=tmp_path,
            check=True,
        )
        (tmp_path / "out" / "book.xlsx").replace(tmp_path / "book.xlsx")

    for _ in range(2):
        append(tmp_path)
        resave()
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx", data_only=True).active
    rows = list(sheet.iter_rows(min_row=3, max_row=9, min_col=2, max_col=6, values_only=True))
    assert [list(row[:4]) for row in rows[:3]] == ROWS and [row[0] for row in rows[3:]] == [4, 5, 6, 7]
    assert all(mass == pytest.approx(200 * share) for _, share, _, _, mass in rows)
    assert len(sheet._charts) == 1 and sheet["D9"].fill.fgColor.rgb.endswith("FFFF00")
