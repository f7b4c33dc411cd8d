"""Tables of sensors, sources and alarms as spreadsheets save them."""

import zipfile
from datetime import date, datetime, timedelta

import pytest
from helpers import by_id, fork_with_ids, refusal, run, shared, table
from osgeo import ogr
from qgis.core import QgsVectorLayer, QgsVectorLayerJoinInfo

from sensor_placement.core.tables import cells
from sensor_placement.core.tables.numbers import read_numbers
from sensor_placement.core.tables.workbook import read_workbook
from sensor_placement.sensor_placement_plugin.compat import make_field

CLEAN = "node_id,weight\n20,1.5\n007,0.5\n"
FORMS = {
    "clean": CLEAN,
    "ids read as numbers": "node_id,weight\n20.0,1.5\n7,0.5\n",
    "stray spaces": " Node ID , weight \n 20 , 1.5\n007\u00a0,0.5 \n",
    "decimal commas": "node_id;weight\r\n20,0;1,5\r\n007;0,5\r\n",
    "quoted decimal commas": 'node_id,weight\n20,"1,5"\n007,"0,5"\n',
    "empty rows": "node_id,weight\n\n20,1.5\n,\n007,0.5\n,\n\n",
    "title": "Sources 2026;\n;\nnode_id;weight\n20;1.5\n007;0.5\n",
    "separator line": "sep=;\nnode_id;weight\n20;1.5\n007;0.5\n",
    "marked": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": "node_id,weight,note\n20,1.5,château\n007,0.5,\n".encode("cp1252"),
}


@pytest.fixture
def model(write):
    return write(fork_with_ids("20", "007", "C"))


def priors(model, sources):
    result = run("greedy", INP=model, SOURCES=sources, WEIGHT_FIELD="weight", OUTPUT_SOURCES="TEMPORARY_OUTPUT")
    return by_id(result["OUTPUT_SOURCES"], "prior")


@pytest.mark.parametrize("form", FORMS)
def test_csv_files(form, model, write):
    assert priors(model, write(FORMS[form], "sources.csv")) == {"007": 0.25, "20": 0.75}


def test_a_workbook(model, tmp_path):
    book = ogr.GetDriverByName("XLSX").CreateDataSource(str(tmp_path / "sources.xlsx"))
    sheet = book.CreateLayer("Sheet1")
    for name in ("Node", "Weight"):
        sheet.CreateField(ogr.FieldDefn(name, ogr.OFTReal))
    for values in ((20, 1.5), (), (7, 0.5)):
        feature = ogr.Feature(sheet.GetLayerDefn())
        for place, value in enumerate(values):
            feature.SetField(place, value)
        sheet.CreateFeature(feature)
    del sheet, book
    assert priors(model, tmp_path / "sources.xlsx") == {"007": 0.25, "20": 0.75}


@pytest.mark.parametrize("text", ["20\n007\n", "sensor\n20\n7\n", "Meetpunt\n20\n7\n"])
def test_a_single_column_with_any_heading_or_none(text, model, write):
    assert run("evaluate", INP=model, SENSORS=write(text, "sensors.csv"))["SENSOR_IDS"] == "20 007"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("node_id,weight\n20,1\n\n99,1\n", "row 4: The network has no node '99'"),
        ("node_id,weight\n20,much\n", "row 2: 'much' is not a number"),
        ('node_id,weight\n20,"1,500"\n', "may be 1.500 or 1500"),
        ("node_id,weight\n20,1,5\n", "more values than the header"),
        ("place,weight\n20,1\n", "no field 'node_id'"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_row(text, named, model, write):
    assert named in refusal("greedy", INP=model, SOURCES=write(text, "sources.csv"), WEIGHT_FIELD="weight")


def test_a_number_that_could_be_two_nodes_is_refused(write):
    assert "may be node" in refusal("evaluate", INP=write(fork_with_ids("07", "007")), SENSORS=table(node_id=[7]))


@pytest.mark.parametrize(
    ("written", "value"), [("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 234", 1234), ("0,950", 0.95), ("95 %", 0.95)]
)
def test_numbers(written, value):
    assert cells.number(written) == pytest.approx(value)


@pytest.mark.parametrize(
    ("column", "marks", "values"),
    [
        (["1.200", "0.5"], "", [1.2, 0.5]), (["1.200", "1.200.000"], "", [1200, 1.2e6]),
        (["1.200", "0,5"], "", [1200, 0.5]), (["1,200", "1,200.5"], "", [1200, 1200.5]),
        (["1,200", "12,75"], ".", [1.2, 12.75]), (["€ 1.200", "€ 950"], "", [1200, 950]),
        (["1'200", "1 200,5", 3.125], "", [1200, 1200.5, 3.125]), (["1.125", "2.250"], ".", [1.125, 2.25]),
        (["7,125", "7,250"], ".,", [7.125, 7.25]), (["−0.2", "1,20,000", "5 %"], "", [-0.2, 120000, 0.05]),
    ],
)  # fmt: skip
def test_the_column_settles_its_separators(column, marks, values):
    assert read_numbers(column, marks).values.tolist() == pytest.approx(values)


@pytest.mark.parametrize(
    ("column", "marks"),
    [(["1.200", "2"], ""), (["1.200", "850"], "."), (["1,200", "0.5", "0,5"], "."), (["nan"], ""), (["1_0", None], "")],
)
def test_what_the_column_does_not_settle_is_quoted(column, marks):
    ((row, cause),) = read_numbers(column, marks).problems.items()
    assert row == 0 and f"'{column[0]}'" in cause


def sheets(name):
    return shared(f"inputs/sheets/{name}")


def test_points_that_group_thousands():
    model = shared("inputs/clean.inp")
    weighed = run("evaluate", INP=model, SENSOR_IDS="J1", SOURCES=sheets("weights-points.csv"), WEIGHT_FIELD="weight")
    assert weighed["DETECTION"] == pytest.approx(0.190, abs=5e-4) and "'1.200' was read as 1200" in weighed["log"].text
    people = run("evaluate", INP=model, SENSOR_IDS="J3", IMPACT=sheets("population-points.csv"), IMPACT_FIELD="people")
    assert people["MEAN_IMPACT"] == pytest.approx(931.5, abs=0.05)
    bought = run("greedy", INP=model, BUDGET=1000, CANDIDATES=sheets("costs-points.csv"), COST_FIELD="cost")
    assert bought["SENSOR_IDS"] == "J3"


@pytest.mark.parametrize("name", ["chama-commas.csv", "IMPACTS.CSV"])
def test_impacts_from_a_spreadsheet(name):
    model = shared("inputs/clean.inp")
    saved = run("importtable", INP=model, IMPACTS=sheets(name), MEASURE=1)["OUTPUT"]
    result = run("greedy", INP=model, TABLE=saved, COUNT=1, P=1)
    assert (result["SENSOR_IDS"], result["MEAN_HOURS"]) == ("J2", pytest.approx(2.5))


def test_a_bad_cell_is_named_by_its_sheet_and_row():
    sites = sheets("bad-cell.xlsx") + "|layername=Sites"
    message = refusal("greedy", INP=shared("inputs/clean.inp"), BUDGET=1000, CANDIDATES=sites, COST_FIELD="cost")
    assert "sheet Sites', row 4: 'ask'" in message


@pytest.mark.parametrize("driver", ["XLSX", "ODS"])
def test_a_title_and_empty_rows_keep_the_spreadsheets_row_numbers(driver, model, tmp_path):
    path = tmp_path / f"sources.{driver.lower()}"
    book = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    sheet = book.CreateLayer("Sources")
    for name in ("Field1", "Field2"):
        sheet.CreateField(ogr.FieldDefn(name))
    for values in (("Spring 2026",), (), ("node", "weight"), ("20", "1"), (), (), ("007", "much")):
        feature = ogr.Feature(sheet.GetLayerDefn())
        for place, value in enumerate(values):
            feature.SetField(place, value)
        sheet.CreateFeature(feature)
    del sheet, book
    assert read_workbook(path)["Sources"][7] == ["007", "much"]
    assert "sheet Sources', row 7: 'much'" in refusal("greedy", INP=model, SOURCES=path, WEIGHT_FIELD="weight")


@pytest.mark.parametrize(
    ("code", "stored", "shown"),
    [
        ("[h]:mm", 1.5, timedelta(hours=36)), ("[$-F400]h:mm:ss\\ AM/PM", 0.25, timedelta(hours=6)),
        ("[$-407]d/\\ mmm\\ yyyy;@", 46095, date(2026, 3, 14)), ("dd.mm.yy hh:mm", 46095, datetime(2026, 3, 14)),
        ("0000", 135, "0135"), ("0.0 &quot;hours&quot;", 1.5, 1.5), ("[Red]#,##0\\ \\m", 1200, 1200), ("General", 2, 2),
    ],
)  # fmt: skip
def test_a_workbooks_cells_are_what_their_formats_show(code, stored, shown, tmp_path):
    parts = {
        "workbook.xml": '<workbook><sheets><sheet name="S" id="a"/></sheets></workbook>',
        "_rels/workbook.xml.rels": '<r><Relationship Id="a" Type="x/worksheet" Target="/xl/s.xml"/>'
        '<Relationship Id="b" Type="x/styles" Target="styles.xml"/></r>',
        "styles.xml": f'<s><numFmts><numFmt numFmtId="164" formatCode="{code}"/></numFmts>'
        '<cellXfs><xf numFmtId="164"/></cellXfs></s>',
        "s.xml": f'<s><row r="3"><c r="B3" s="0"><v>{stored}</v></c></row></s>',
    }
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        for name, text in parts.items():
            book.writestr(f"xl/{name}", text)
    assert read_workbook(tmp_path / "book.xlsx") == {"S": {3: [None, shown]}}


@pytest.mark.parametrize("provider", ["ogr", "delimitedtext"])
def test_the_layer_is_read_and_not_the_file_behind_it(provider, model, write, project):
    path = write("node_id,size\n20,3\n007,1\nC,4\n", "sources.csv")
    layer = QgsVectorLayer(str(path) if provider == "ogr" else f"file://{path}?type=csv&geomType=none", "s", provider)
    project.addMapLayer(layer)
    layer.addExpressionField('to_int("size") * 2', make_field("weight", int))
    assert priors(model, layer) == {"20": 0.375, "007": 0.125, "C": 0.5}
    layer.setSubsetString("node_id <> 'C'")
    assert priors(model, layer) == {"20": 0.75, "007": 0.25}
    layer.removeExpressionField(2)
    joined = project.addMapLayer(table(name=["20", "007"], weight=[1, 4]))
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(joined), join.setJoinFieldName("name"), join.setTargetFieldName("node_id"), join.setPrefix("")
    layer.addJoin(join)
    assert priors(model, layer) == {"20": 0.2, "007": 0.8}


def test_an_unsaved_edit_counts(model, write, project):
    layer = project.addMapLayer(QgsVectorLayer(str(write(CLEAN, "sources.csv")), "sources", "ogr"))
    layer.startEditing()
    layer.changeAttributeValue(2, 1, "4.5")
    assert priors(model, layer) == {"20": 0.25, "007": 0.75}
    layer.rollBack()


def test_points_in_delimited_text_keep_their_thousands(model, write):
    path = write("x;y;weight\n1000;0;800\n1500;0;1.200\n", "sources.csv")
    layer = QgsVectorLayer(f"file://{path}?type=csv&delimiter=;&xField=x&yField=y", "sources", "delimitedtext")
    assert priors(model, layer) == {"20": 0.4, "007": 0.6}
