"""How well a few pupils recover their class, from who met whom at a school."""

from pathlib import Path

import numpy as np

import sfflow
from sfflow.reductions import IndexedHypergraph, grow_reference, improve_cluster

from .measuring import header, row


def school_classes(folder: Path) -> None:
    header("seeds", "F1 of the reference set", "F1 of the cluster", "clusters that are the class")
    for path in folder.rglob("hyperedges-contact-high-school-classes.txt"):
        graph = IndexedHypergraph(sfflow.io.read_hyperedges(path).groups)
        classes = np.loadtxt(path.with_name(path.name.replace("hyperedges", "node-labels")))
        for count in (1, 3, 5):
            random, scores = np.random.default_rng(0), []
            for truth in (classes == number for number in np.unique(classes).repeat(10)):
                seeds = random.choice(np.flatnonzero(truth), count, replace=False)
                reference = grow_reference(graph, seeds, 40)
                found = improve_cluster(graph, reference, keep=seeds).mask
                sets = np.isin(np.arange(graph.size), reference), found
                scores.append([2 * (s & truth).sum() / (s.sum() + truth.sum()) for s in sets])
            exact = sum(score == 1 for _, score in scores)
            row(count, *(f"{x:.3f}" for x in np.mean(scores, axis=0)), f"{exact} of {len(scores)}")
