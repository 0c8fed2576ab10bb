import json

import networkx as nx
import numpy as np
import pytest

from robustmcp.io import read_system

WRITERS = {
    "g.gml": nx.write_gml,
    "g.graphml": nx.write_graphml,
    "g.gexf": nx.write_gexf,
    "g.net": nx.write_pajek,
    "g.json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
}


def edges(system):
    entries = system.A.values.tocoo()
    return {(system.labels[u], system.labels[v]): w for v, u, w in zip(*entries.coords, entries.data, strict=True)}


def random_graph(kind, names, count):
    rng = np.random.default_rng(count)
    graph = nx.empty_graph(names, kind)
    for u, v in rng.integers(len(names) - 1, size=(count, 2)):
        graph.add_edge(names[u], names[v], weight=int(rng.integers(1, 9)) / (4 if count % 2 else 1))
    return graph


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes(tmp_path, name, kind):
    graph = random_graph(kind, ["z", "débit", "a & b", "7", "alone"], 15)
    WRITERS[name](graph, tmp_path / name)
    system = read_system((tmp_path / name).rename(tmp_path / "no extension"))
    assert np.array_equal(system.A.toarray(), nx.to_numpy_array(graph).T)
    assert (system.names, system.network, system.warnings) == (tuple(graph), True, ())
    assert f" {'directed' if graph.is_directed() else 'undirected'} network, weighted" in system.description


@pytest.mark.parametrize("count", [9, 200, 201])
@pytest.mark.parametrize("names", [[30, 4, 100, 7, 12, 9], list("qwerty")])
def test_edge_lists_of_networkx_numpy_and_pandas(tmp_path, names, count):
    graph = random_graph(nx.MultiDiGraph, names, count)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    frame = nx.to_pandas_edgelist(graph)
    writers = [
        lambda path: nx.write_edgelist(graph, path),
        lambda path: nx.write_weighted_edgelist(graph, path, delimiter=","),
        lambda path: frame.to_csv(path),
        lambda path: frame[["weight", "target", "source"]].to_csv(path, index=False, sep=";", decimal=","),
    ]
    if isinstance(names[0], int):
        writers += [lambda path, fmt=fmt: np.savetxt(path, frame.to_numpy(), fmt=fmt) for fmt in ("%g", "%.18e")]
    for write in writers:
        write(tmp_path / "edges.txt")
        system = read_system(tmp_path / "edges.txt")
        order = sorted(graph) if isinstance(names[0], int) else system.names
        assert system.names == tuple(map(str, order))
        assert np.array_equal(system.A.toarray(), nx.to_numpy_array(graph, order).T)


AB = {("a", "b"): 1, ("b", "c"): 1}
ONE_WAY = {("1", "2"): 1, ("2", "5"): 1}
BOTH_WAYS = ONE_WAY | {("2", "1"): 1, ("5", "2"): 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b\nb c", AB),
        ("a -> b\nb -> c", AB),
        ("a b {}\nb c {}", AB),
        ("My network of pipes\nFrom\tTo\na\tb\nb\tc", AB),
        ('"","from","to"\n"1","a","b"\n"2","b","c"', AB),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"', AB),
        ("V1,V2\na,b\nb,c", AB),
        ("gene,protein,score\na,b,1\nb,c,1", AB),
        ("Bus 1,Bus 2\nBus 2,Bus #3", {("Bus 1", "Bus 2"): 1, ("Bus 2", "Bus #3"): 1}),
        ("a b 0,5\nb c 1,5", {("a", "b"): 0.5, ("b", "c"): 1.5}),
        ("a,b,2\nb,c\nc,a,3", {("a", "b"): 2, ("b", "c"): 1, ("c", "a"): 3}),
        ("source,target\n1,2\n2,5", ONE_WAY),
        ("u,v\n1,2\n2,5\n5,1", ONE_WAY | {("5", "1"): 1}),
        ("# Directed graph: x.txt\n# FromNodeId\tToNodeId\n1\t2\n2\t5", ONE_WAY),
        ("# Undirected graph: x.txt\n1\t2\n2\t5", BOTH_WAYS),
        ("% sym unweighted\n% 2 3 3\n1 2\n2 5", BOTH_WAYS),
        ("% asym positive\n1 2 1 1217567877\n2 5 1 1217573801", ONE_WAY),
        ("% bip unweighted\n1 1", {("left 1", "right 1"): 1, ("right 1", "left 1"): 1}),
        ("src dst timestamp\n1 2 1217567877\n2 5 1217573801", ONE_WAY),
        ("row,col,value\n2,1,1\n5,2,1", ONE_WAY),
        ("Source,Target,Type,Id,Label,timeset,Weight\n1,2,Undirected,0,,,1\n2,5,Undirected,1,,,1", BOTH_WAYS),
        ("source,target\n007,010\n010,9", {("007", "010"): 1, ("010", "9"): 1}),
        ('*Vertices 5\n*Arcslist\n1 2\n2 5\n*Partition p\n*Vertices 5\n1\n1\n1\n1\n1', ONE_WAY),
        ("*Vertices 5\n*Arcs\n1 2 1 c Blue\n*Edges\n2 5", ONE_WAY | {("5", "2"): 1}),
        ('*Vertices 3\n1 "a"\n2 b\n3 "c" 0.1 0.2\n*Matrix\n0 1 0\n0 0 1\n0 0 0', AB),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 0.1 ]\n"
         "edge [ source 1 target 2 value 0.2 graphics [ width 9 ] ] directed 1 ]", {("1", "2"): 0.3}),
        ('Creator "igraph"\nVersion 1\ngraph\n[\n directed 1\n node [ id 0 name "a" ] node [ id 1 name "b" ]\n'
         "edge [ source 0 target 1 ] ]", {("a", "b"): 1}),
        ('<graphml><key id="w" for="edge" attr.name="weight"><default>3</default></key><graph edgedefault="undirected">'
         '<edge source="a" target="b" directed="true"/><node id="a"/><node id="b"/></graph></graphml>',
         {("a", "b"): 3}),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1, "value": 2}]}',
         {("a", "b"): 2}),
    ],
)  # fmt: skip
def test_dialects(load, text, expected):
    assert edges(load(text)) == expected


@pytest.mark.parametrize(
    ("text", "names", "warning"),
    [
        ("1 2\n2 3\n3 10", ("1", "2", "3", "10"), '`format="edges"`'),
        ("0 1\n1 2\n2 0", ("0", "1", "2"), '`format="edges"`'),
        ("a b\nb c\nd\nc a", ("a", "b", "c", "d"), "single node"),
        ("5 3\n1 2 0.5\n2 3 0.5\n3 1 2", ("1", "2", "3", "4", "5"), "number of nodes"),
        ("gene,protein\na,b\nb,c", ("gene", "protein", "a", "b", "c"), "header"),
        ("a,b\nb,c\nA,c", ("a", "b", "c", "A"), "two nodes"),
        ("from,to\n1,2\n2,3\n3,NA", ("1", "2", "3", "NA"), "'NA'"),
        ("from,to,x,y\na,b,1,2", ("a", "b"), "`var`"),
    ],
)
def test_assumptions_are_stated(load, text, names, warning):
    system = load(text)
    assert system.names == names
    assert warning in " ".join(system.warnings)


def test_options(load):
    assert edges(load("1 2\n2 5", format="edges")) == edges(load("1 2\n2 5", "x.edges")) == ONE_WAY
    assert edges(load("1 2 7\n2 5 9", format="edges", undirected=True, unweighted=True)) == BOTH_WAYS
    assert edges(load("2 1\n5 2", format="edges", transpose=True)) == ONE_WAY
    assert edges(load("from,to,x,y\na,b,1,2", var="y")) == {("a", "b"): 2}
    assert edges(load("# made by networkx\na b\nb c\nc", "x.adjlist")) == AB
    assert load("1 2\n2 5", "x.edges", format="matrix").A.toarray().tolist() == [[1, 2], [2, 5]]
    two = "*Network p\n*Vertices 2\n*Arcs\n1 2\n*Network q\n*Vertices 2\n*Arcs\n2 1"
    assert edges(load(two, var="q")) == {("2", "1"): 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("source,target,weight\na,b,1\nb,c,nan", "line 3, column 3"),
        ("source,target\na,b\n,c", "line 3: the edge has no source"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3: the edge's target '2'"),
        ("graph [ node [ id 1 ]\nnode [ id 1 ] ]", "line 2: an earlier node"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("graph [" + " a [" * 100, "nesting"),
        ("*Vertices 2\n*Arcs\n1 3", "line 3: '3' is not one of the 2"),
        ("*Vertices 2000000000\n*Arcs\n1 2", "size limit"),
        ("*Network p\n*Vertices 1\n*Network q\n*Vertices 1", "'p' and 'q': choose one with `var`"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml><graph/></graphml>', "entities"),
        ("<graphml>\n<graph>", "line 2"),
        ("<html></html>", "not GraphML"),
        ("digraph { a -> b }", "Graphviz"),
    ],
)
def test_faults_are_named(refusal, text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_long_edge_list_keeps_its_weights(load, separator):
    system = load("\n".join(separator.join([str(i), str(i + 1), "0.5"]) for i in range(250)))
    assert np.array_equal(system.A.toarray(), np.diag([0.5] * 250, -1))


@pytest.mark.parametrize(
    "text",
    [
        '*Vertices 3\n1 "a"\n7 "b"\n1000000 "c"\n*Arcs\n1 7\n7 1000000',
        '*vertices 3\n90 "c" 0.0 0.0 ellipse\n3 "a"\n35 "b"\n*Arcslist\n3 35\n35 90',
        '*Vertices 3\n2 "a"\n4 "b"\n6 "c"\n*Matrix\n0 1 0\n0 0 1\n0 0 0',
        '*Three Nodes Network\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1 2\n2 3',
    ],
)
def test_pajek_ids_and_titles_as_programs_write_them(load, text):
    system = load(text)
    assert (system.names, system.warnings) == (("a", "b", "c"), ())
    assert np.array_equal(system.A.toarray(), np.eye(3, k=-1))


@pytest.mark.parametrize("kind", ["inhibits", "0", "false"])
@pytest.mark.parametrize("make", [nx.DiGraph, nx.Graph])
def test_the_type_of_an_edge_is_not_its_direction(load, kind, make):
    graph = make([("a", "b", {"type": kind})])
    table = "# Undirected graph\n" * (make is nx.Graph) + f"source,target,type\na,b,{kind}"
    for text in (*("\n".join(write(graph)) for write in (nx.generate_gexf, nx.generate_graphml)), table):
        assert load(text).A.toarray().tolist() == [[0, make is nx.Graph], [1, 0]]


@pytest.mark.parametrize("name", ["weight", "value"])
def test_weights_that_change_in_time(load, refusal, name):
    def gexf(first, last):
        graph = nx.DiGraph([("a", "b", {name: [(first, 0, 1), (last, 1, 2)]})], mode="dynamic")
        return "\n".join(nx.generate_gexf(graph))

    assert "2 different values" in refusal(gexf(3.0, 0.0))
    assert load(gexf(3.0, 0.0), unweighted=True).A.toarray().tolist() == [[0, 0], [1, 0]]
    assert load(gexf(3.0, 3.0)).A.toarray().tolist() == [[0, 0], [3, 0]]


@pytest.mark.parametrize("gap", [" ", "\n"])
@pytest.mark.parametrize(("written", "label"), [("C:\\", "C:\\"), ('a \\"b\\" c', 'a "b" c'), ('\\"b\\"', '"b"')])
def test_backslashes_in_gml(load, gap, written, label):
    parts = ["graph [", "node [", f'label "{written}"', 'kind "x"', "id 0", "]", "node [ id 1", f'label "{written}"']
    assert load(gap.join([*parts, "]", 'name "g"', "]"])).names == (label, f"{label}#2")
