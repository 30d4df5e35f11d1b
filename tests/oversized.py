"""Input that is past a limit, each with the message that refuses it."""

import io
import zipfile

import openpyxl


def _yaml(make):
    def write(folder):
        (folder / "study.yaml").write_text(f"extends: new_city\n{make()}\n")
        return folder / "study.yaml"

    return write


def _csv(make, key="population.mortality"):
    def write(folder):
        (folder / "t.csv").write_text(make())
        return _yaml(lambda: f"{key}: {{table: t.csv{', unit: /year' * (key != 'scenarios')}}}")(folder)

    return write


def _xlsx(make, after=""):
    def write(folder):
        saved = io.BytesIO()
        openpyxl.Workbook().save(saved)
        with (
            zipfile.ZipFile(saved) as empty,
            zipfile.ZipFile(folder / "t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        ):
            for name in empty.namelist():
                text = empty.read(name).decode()
                if name.endswith("sheet1.xml"):
                    text = text.partition("<sheetData")[0]
                    text += f"<sheetData>{make()}</sheetData>{after}</worksheet>"
                book.writestr(name, text)
        return _yaml(lambda: "population.mortality: {table: t.xlsx, unit: /year}")(folder)

    return write


def _lines(form, count):
    return "".join(form.format(k) for k in range(count))


def _laughs():
    return "a0: &a0 [1]\n" + "".join(
        f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12)
    )


GRID = "  g{0}: {{name: 'g{0}_{{k}}', reference: prep, ranges: {{k: {{from: 1, to: 9000, by: 1}}}}}}\n"
VALUES = "more than (the limit of )?500,000 values"
OVERSIZED = {
    "large file": (_yaml(lambda: "#" * 10_000_001), "larger than the limit"),
    "long list": (_yaml(lambda: f"x: [{'1,' * 4_000_000}]"), VALUES),
    "many keys": (_yaml(lambda: "x:\n" + _lines(" k{}: 1\n", 600_000)), "limit of 20,000 keys"),
    "many dotted keys": (
        _yaml(lambda: _lines("scenarios.s{}.reference: prep\n", 100_000)),
        "limit of 20,000 keys",
    ),
    "aliases": (_yaml(_laughs), VALUES),
    "deep": (_yaml(lambda: "x: " + "[" * 1_000_000), "nested more than 40"),
    "dotted key": (_yaml(lambda: f"{'.'.join('a' * 400)}: 1"), "more than 40 dotted parts"),
    "many grids": (_yaml(lambda: "grids:\n" + _lines(GRID, 300)), "1 to 10,000 scenarios"),
    "wide range": (
        _yaml(lambda: "grids.g.ranges.k: {from: -1e308, to: 1e308, by: 1e-300}"),
        "1 to 10,000 scenarios",
    ),
    "many scenarios": (
        _yaml(lambda: "scenarios:\n" + _lines("  s{}: {{reference: prep}}\n", 20_000)),
        "limit of 10,000",
    ),
    "long table": (_csv(lambda: "age,a,b\n" + _lines("{},1,2\n", 300_000)), VALUES),
    "wide table": (_csv(lambda: "a," * 4_000_000 + "a"), "2,000 columns"),
    "ragged table": (
        _csv(lambda: _lines("c{},", 1999) + "z\n" + "a," + "1," * 1998 + "1\n" + "a,1\n" * 100_000),
        VALUES,
    ),
    "dotted label": (_csv(lambda: f"age,rate\n{'.'.join('a' * 3000)},1\n"), "dotted parts"),
    "many rows of scenarios": (
        _csv(lambda: "name,reference\n" + _lines("s{},prep\n", 200_000), "scenarios"),
        "limit of 10,000",
    ),
    "long workbook": (_xlsx(lambda: f"<row>{'<c><v>1</v></c>' * 3}</row>" * 200_000), VALUES),
    "far column": (_xlsx(lambda: '<row r="1"><c r="XFD1"><v>1</v></c></row>'), "2,000 columns"),
    "far columns": (_xlsx(lambda: _lines('<row r="{0}1"><c r="BXX{0}1"><v>1</v></c></row>', 20_000)), VALUES),
    "large merge": (
        _xlsx(
            lambda: '<row r="1"><c r="A1"><v>1</v></c></row>',
            '<mergeCells><mergeCell ref="A1:A1000000"/></mergeCells>',
        ),
        VALUES,
    ),
    "large workbook": (_xlsx(lambda: " " * 200_000_001), "unpacks to more than"),
}
