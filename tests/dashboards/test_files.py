"""What can be known of the dashboards without Grafana or InfluxDB."""

import json
import re

import jsonschema
import pytest
import yaml

from dashboards import build
from tests.dashboards.grafana import BOARDS, RULE

each_board = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def variables_of(board):
    return [variable["name"] for variable in board["templating"]["list"]]


def variables_in(part):
    used = re.findall(r"\$\{?([a-zA-Z]\w*)", json.dumps(part))
    return {name for name in used if not re.match(r"(timeFilter|col|tag_\w+)$", name)}


def test_the_files_are_built_from_the_sources():
    on_disk = {path: path.read_text("utf-8") for path in build.FOLDER.iterdir()}
    assert on_disk == build.files(), "run: python -m dashboards.build"


@each_board
def test_a_dashboard_fits_grafanas_schema(board, shared):
    schema = json.loads((shared / "reference" / "grafana-dashboard.schema.json").read_text())
    # Two values of an override may be of any type in Grafana: a field's name to match, a unit to
    # set. The schema's generator wrote "any" as "object", which no such override can meet.
    del schema["definitions"]["MatcherConfig"]["properties"]["options"]["type"]
    del schema["definitions"]["DynamicConfigValue"]["properties"]["value"]["type"]
    jsonschema.validate(board, schema)


@each_board
def test_every_panel_has_a_description_and_a_unit(board):
    for panel in board["panels"]:
        assert panel["description"].endswith(".")
        if panel["type"] != "table":
            assert panel["options"].get("cellValues", panel["fieldConfig"]["defaults"])["unit"]


@each_board
def test_variables_are_defined_before_they_are_used(board):
    names = variables_of(board)
    assert variables_in(board) <= set(names)
    for place, variable in enumerate(board["templating"]["list"]):
        assert variables_in(variable) <= set(names[:place])


@each_board
def test_links_lead_to_dashboards_that_have_the_variables_they_set(board):
    links = re.findall(r'"/d/([\w-]+)\?([^"]*)"', json.dumps(board))
    assert "pvwarden-plant" in {target for target, _ in links} | {board["uid"]}
    for target, parameters in links:
        names = re.findall(r"var-(\w+)=|\{(\w+):queryparam", parameters)
        assert {"".join(name) for name in names} <= set(variables_of(BOARDS[target]))


def test_the_provisioned_data_source_is_the_one_that_dashboards_use():
    file = build.FOLDER.parent / "provisioning" / "datasources" / "pvwarden.yaml"
    (source,) = yaml.safe_load(file.read_text())["datasources"]
    used = re.findall(r'"datasource": (\{.*?\})', json.dumps(BOARDS))
    assert set(used) == {json.dumps({"type": source["type"], "uid": source["uid"]})}
    assert RULE["data"][0]["datasourceUid"] == source["uid"]


def test_the_plant_dashboard_leads_to_all_others():
    targets = re.findall(r'"/d/([\w-]+)\?', json.dumps(BOARDS["pvwarden-plant"]))
    assert {*targets, "pvwarden-plant"} == set(BOARDS)


@pytest.mark.parametrize("part", [*BOARDS.values(), RULE], ids=[*BOARDS, "alert"])
def test_every_query_is_bounded_in_time_and_needs_no_recent_influxdb_3(part):
    statements = [
        json.loads(text) for text in re.findall(r'"query": (".*?[^\\]")', json.dumps(part))
    ]
    assert statements
    for statement in statements:
        # What follows the one FROM that names a measurement, up to the end of its own SELECT.
        (own,) = re.findall(r'FROM "(?:[^()]|\([^()]*\))*', statement)
        assert re.search(r"\$timeFilter|time >=? (\$\{__(from|to)\}ms|now\(\) -)", own), statement
        assert "spread(" not in statement


def test_both_ways_of_installing_grafana_get_all_that_is_provisioned():
    deploy = build.FOLDER.parents[1] / "deploy"
    kinds = {folder.name for folder in (build.FOLDER.parent / "provisioning").iterdir()}
    mounted = re.findall(
        r":/etc/grafana/provisioning/(\w+)", (deploy / "compose/compose.yaml").read_text()
    )
    (copied,) = re.findall(r"for kind in (.*);", (deploy / "install-dashboards.sh").read_text())
    assert set(mounted) == set(copied.split()) == kinds
