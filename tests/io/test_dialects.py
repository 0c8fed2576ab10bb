"""Random tables in random combinations of habits must read as what was written."""

import os
import random

import numpy as np

ROUNDS = 5 * int(os.environ.get("ROBUSTMCP_MUTATIONS", "120"))
TITLES = ["Plant matrix", "Model 7, rev. 2 (draft)", "# exported 2024-01-05", "Table 1: the system", "% 3 tanks"]
POOLS = [[0, 1], [0, 1, 2, 3], [0, -1, 2, 150], [0.5, -1.25, 0, 2], [1e-7, 0.1, -3.5e12, 0.375]]


def table(rng, rows, titles):
    separator = rng.choice([",", ", ", ";", "\t", " ", "   ", "|"])
    point = rng.choice(".,") if "," not in separator else "."
    quote = '"' if rng.random() < 0.2 else ""

    def cell(value):
        text = value if isinstance(value, str) else repr(value).replace(".", point)
        return f'"{text}"' if quote or (" " in text and separator.strip(" ") == "") else text

    end = separator * (rng.random() < 0.2)
    lines = [separator.join(map(cell, row)) + end for row in rows]
    if rng.random() < 0.2:
        lines.insert(rng.randrange(2, len(lines) + 1), "")
    above = [rng.choice(titles), ""] if rng.random() < 0.4 else []
    return rng.choice(["\n", "\r\n"]).join(above + lines) + rng.choice(["", "\n", "\n\n"])


def test_matrices(load):
    rng = random.Random(0)
    for _ in range(ROUNDS):
        n, pool = rng.choice([2, 3, 3, 4, 5, 15]), rng.choice(POOLS)
        values = [[rng.choice(pool) for _ in range(n)] for _ in range(n)]
        stem = rng.choice(["x", "Bus ", "θ_"])
        names, top, side = [f"{stem}{i + 1}" for i in range(n)], rng.random() < 0.4, rng.random() < 0.4
        rows = [[name] * side + row for name, row in zip(names, values, strict=True)]
        text = table(rng, [[rng.choice(["", "state"])] * side + names] * top + rows, TITLES)
        system = load(text)
        assert system.A.toarray().tolist() == values, text
        assert system.names == tuple(names) or not (top or side), text


def test_edge_lists(load):
    rng = random.Random(0)
    for _ in range(ROUNDS):
        names = rng.choice([[3, 10, 4, 250, 7], list("abcde"), [f"Bus {i}" for i in range(5)]])
        pairs = rng.sample([(u, v) for u in names for v in names if u != v], rng.choice([4, 7, 20]))
        pool = rng.choice([None, [1, 2, 3], [0.5, -1.25, 2.0]])
        rows = [
            [u, v, *([rng.choice(pool)] if pool else [])]
            for u, v in pairs * rng.choice([1, 1, 4][: len(pairs) // 6 + 1])
        ]
        header = [["source", "target", "weight"][: len(rows[0])]] * (rng.random() < 0.5)
        text = table(rng, header + rows, TITLES if header or isinstance(names[0], int) else TITLES[2::2])
        system = load(text)
        expected = np.zeros((system.n, system.n))
        for u, v, *weight in rows:
            expected[system.names.index(str(v)), system.names.index(str(u))] += sum(weight) or 1
        assert system.n == len({node for pair in pairs for node in pair}), text
        assert np.array_equal(system.A.toarray(), expected), text
