"""`hps plan`."""

from statistics import median

import networkx as nx
import pytest

from benchmarks.planning import gain
from hps_ros import load_scenario, simulate
from hps_ros.formats.graph_file import read_connectivity

# Two stars, whose tips touch.
EDGES = [("hub", tip) for tip in "abc"] + [("nave", tip) for tip in "xyz"] + [("c", "x")]
STARS = {"hub": {"hub", *"abc"}, "nave": {"nave", *"xyz"}}
PLACES = "hub,0,0\na,-9,0\nb,0,9\nc,9,0\nx,18,0\nnave,27,0\ny,27,9\nz,36,0\n"


@pytest.fixture
def plan(hps, tmp_path):
    def run(content, *words, name="graph.csv", encoding="utf-8", status=0):
        graph, out = tmp_path / name, tmp_path / "plan.yaml"
        graph.write_bytes(content.encode(encoding))
        printed = hps("plan", graph, "--out", out, *words, status=status)
        return printed if status else load_scenario(out)

    return run


def layout(scenario):
    network = scenario.design.network
    return {
        network.agents[leader]: {network.agents[agent] for agent in members}
        for leader, members in zip(network.designated, network.members, strict=True)
    }


def edge_list(separator=",", header=""):
    return header + "".join(f"{a}{separator}{b}\n" for a, b in EDGES)


@pytest.mark.parametrize(
    ("content", "words", "options"),
    [
        (edge_list(), [], {}),
        (edge_list(" "), [], {"name": "graph.txt"}),
        (edge_list(";", "Radio survey\r\nSource;Target\r\n"), [], {"encoding": "utf-16"}),
        ("\n".join(nx.generate_edgelist(nx.Graph(EDGES))), [], {}),
        ("\n".join(nx.generate_graphml(nx.Graph(EDGES))), [], {"name": "graph.graphml"}),
        (f"agent,x,y\n{PLACES}", ["--range=10"], {}),
    ],
    ids=["csv", "spaces", "spreadsheet", "networkx", "graphml", "positions"],
)
def test_it_finds_the_clusters_and_their_centres(plan, content, words, options):
    scenario = plan(content, "--clusters=2", *words, **options)
    assert layout(scenario) == STARS
    assert simulate(scenario).errors()[-1].max() < 1e-6


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("data", [True, ["weight"], ["weight", "name"]], ids=str)
def test_what_networkx_says_of_an_edge_is_no_part_of_a_name(tmp_path, delimiter, data):
    graph = nx.cycle_graph("abc")
    nx.set_edge_attributes(graph, 1.5, "weight")
    nx.set_edge_attributes(graph, "uhf", "name")
    graph.edges["a", "b"].update(source="x, y", target={"z": 1})
    nx.write_edgelist(graph, tmp_path / "edges", delimiter=delimiter, data=data)
    found = read_connectivity(tmp_path / "edges")
    assert (found.agents, len(found.senders)) == (("a", "b", "c"), 6)


@pytest.mark.parametrize(
    "text", ["a b,c,1.5\n", "a b;c;1,5\n", "a b,\tc\n", 'a b,c,"{""w"": 1, ""v"": 2}"\n']
)
def test_a_weight_does_not_split_a_name(tmp_path, text):
    (tmp_path / "edges").write_text(text)
    assert read_connectivity(tmp_path / "edges").agents == ("a_b", "c")


YED = (
    '<key for="node" id="d6" yfiles.type="nodegraphics"/>',
    '<data key="d6"><y:ShapeNode><y:NodeLabel>{}</y:NodeLabel></y:ShapeNode></data>',
)
GEPHI = (
    '<key attr.name="label" attr.type="string" for="node" id="label"/>',
    '<data key="label">{}</data>',
)


@pytest.mark.parametrize("editor", [YED, GEPHI], ids=["yEd", "Gephi"])
@pytest.mark.parametrize(
    ("labels", "agents"),
    [
        (["dock", "crane", "gate"], ("dock", "crane", "gate")),
        (["buoy", "buoy", "buoy_n0"], ("buoy_n0_n0", "buoy_n1", "buoy_n0")),
        (["", "n0", " big\ncrane "], ("n0_n0", "n0_n1", "big_crane")),
    ],
)
def test_agents_take_the_labels_that_an_editor_shows(tmp_path, editor, labels, agents):
    key, data = editor
    nodes = "".join(f'<node id="n{n}">{data.format(text)}</node>' for n, text in enumerate(labels))
    (tmp_path / "drawn.graphml").write_text(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" '
        f'xmlns:y="http://www.yworks.com/xml/graphml">{key}<graph edgedefault="directed">{nodes}'
        '<edge source="n2" target="n1"/></graph></graphml>'
    )
    found = read_connectivity(tmp_path / "drawn.graphml")
    assert (found.agents, found.senders.tolist(), found.receivers.tolist()) == (agents, [2], [1])
    assert any("several nodes" in text for text in found.warnings) == ("dock" not in labels)


def test_ids_that_are_names_are_kept(tmp_path):
    graph = nx.path_graph(["dock", "crane"])
    nx.set_node_attributes(graph, "robot", "label")
    nx.write_graphml(graph, tmp_path / "named.graphml")
    assert read_connectivity(tmp_path / "named.graphml").agents == ("dock", "crane")


def test_a_dearer_server_is_used_less_often(plan):
    cheap = plan(edge_list(), "--server-cost=0.01").design.fusion_period
    dear = plan(edge_list(), "--server-cost=50", "--overwrite").design.fusion_period
    assert 4 * cheap <= dear


def test_one_way_links_make_strongly_connected_clusters(plan):
    rings = "sender,receiver\na,b\nb,c\nc,a\nc,d\nd,e\ne,f\nf,d\n"
    assert sorted(map(sorted, layout(plan(rings)).values())) == [list("abc"), list("def")]
    assert "at least 2 clusters" in plan(rings, "--clusters=1", "--overwrite", status=2)


def test_names_that_ros_forbids_are_changed_and_noted(plan, tmp_path):
    scenario = plan("1,Zoë 2\nZoë 2,robot1\n")
    assert len(set(scenario.design.network.agents)) == 3
    assert '# Zoe_2 is "Zo\\u00eb 2" in the graph.' in (tmp_path / "plan.yaml").read_text()


def test_names_that_differ_only_in_case_are_pointed_out(hps, tmp_path):
    (tmp_path / "graph.csv").write_text("hub,a\nHUB,a\n")
    printed = hps("plan", tmp_path / "graph.csv", "--out", tmp_path / "plan.yaml")
    assert "'hub' and 'HUB' were read as two agents" in printed


@pytest.mark.parametrize(
    ("content", "words", "cause"),
    [
        (f"agent,x,y\n{PLACES}", [], "--range"),
        ("agent,x,y\na,0,0\na,1,1\n", ["--range=5"], "two positions"),
        ("agent,x,y\na,0,0\nb,nan,1\n", ["--range=5"], "graph.csv:3"),
        ("<graphml><graph", [], "cannot read it as GraphML"),
        ("{'weight': 1},a,b\n", [], "names first"),
        ("a b c d\n", [], "one link a row"),
        ("a,b\n", ["--clusters=3"], "only 2 agents"),
        ("a,b\n", ["--set=fusion_period=3"], "the plan chooses this"),
    ],
)
def test_bad_input_is_named(plan, tmp_path, content, words, cause):
    assert cause in plan(content, *words, status=2)
    assert not (tmp_path / "plan.yaml").exists()


def test_an_earlier_plan_is_kept(plan):
    plan(edge_list())
    assert "--overwrite" in plan("a,b\n", status=2)


@pytest.mark.slow
def test_planned_clusters_converge_with_much_less_delay_than_random_ones():
    assert median(gain(seed, size=64, count=8) for seed in range(3)) >= 1.5
