"""The versions of Python and of the libraries that the package claims, and how they differ."""

import re
import tomllib

import numpy as np
from helpers import ROOT, A, B, shot, stack
from numpy.polynomial import legendre

import wavesim as ws
from wavesim.solvers.fd import active_region
from wavesim.solvers.sem.gll import basis_of


def test_the_readme_pyproject_and_ci_name_the_same_pythons():
    readme, makefile, ci = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "Makefile", ".ci/run"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    oldest, newest = re.search(r"With Python (3\.\d+) to (3\.\d+) ", readme).groups()
    assert f"tested on Linux (x86-64) with Python {oldest} and {newest}," in readme
    assert project["requires-python"] == f">={oldest}"
    minors = range(int(oldest[2:]), int(newest[2:]) + 1)
    listed = [each for each in project["classifiers"] if each.startswith("Programming Language")]
    assert listed == [f"Programming Language :: Python :: 3.{minor}" for minor in minors]
    assert dict(re.findall(r"(?m)^(\w+)_PYTHON := (.+)$", makefile)) == {"OLDEST": oldest, "NEWEST": newest}
    assert {"make test-oldest", "make test-newest"} <= set(ci.splitlines())


def test_every_dependency_has_a_lower_bound_for_ci_to_install():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert [each for each in project["dependencies"] if ">=" not in each] == []


def test_the_elements_nodes_are_real_though_numpy_gives_roots_as_complex(monkeypatch):
    """numpy 2.5 does so even where every root is real."""
    roots = legendre.legroots
    monkeypatch.setattr(legendre, "legroots", lambda series: roots(series).astype(complex))
    basis = basis_of.__wrapped__(4)
    assert {each.dtype for each in (basis.nodes, basis.weights, basis.derivative)} == {np.dtype(float)}
    np.testing.assert_allclose(basis.nodes, [-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1], atol=1e-14)


def test_the_shortest_paths_take_32_bit_indices(monkeypatch):
    """Before 1.15, scipy's dijkstra takes no others."""
    dijkstra, index_types = active_region.dijkstra, set()

    def recording(graph, **options):
        index_types.update((graph.indices.dtype, graph.indptr.dtype))
        return dijkstra(graph, **options)

    monkeypatch.setattr(active_region, "dijkstra", recording)
    ws.simulate(shot(stack((A, 150), B), method="fd"))
    assert index_types == {np.dtype(np.int32)}
