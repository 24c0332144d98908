"""A plug-in for flows with costs: cancel negative cycles, each as short as can be."""

import numpy as np

import sfflow


def cycle_cancelling(network):
    """Cancels negative cycles with the fewest links. Such a cycle has no shortcut in a term."""
    if not network.has_costs:
        return _push_and_relabel(network)
    cancelled = 0
    while cycle := _negative_cycle(network):
        size = min(network.capacity(link) for link in cycle)
        for link in cycle:
            network.push(link, size)
        cancelled += 1
    return {"cycles": cancelled}


cycle_cancelling.handles_costs = True


def _negative_cycle(network):
    """Grow the cheapest walks link by link. If none closes below 0, they give the potentials."""
    nodes = range(network.size)
    links = [[(link, network.cost(link)) for link in network.links(node)] for node in nodes]
    walks = {(node, node): (0, []) for node in nodes}
    for _ in nodes:
        for (start, end), (cost, walk) in list(walks.items()):
            for link, price in links[end]:
                if cost + price < walks.get((start, link.head), (np.inf,))[0]:
                    if link.head == start:
                        return [*walk, link]
                    walks[start, link.head] = cost + price, [*walk, link]
    network.potentials[:] = 0
    for (_, end), (cost, _) in walks.items():
        network.potentials[end] = min(network.potentials[end], cost)
    return None


def _push_and_relabel(network):
    label = np.zeros(network.size, int)
    while len(active := np.flatnonzero((network.excess > 0) & (label < network.size))):
        node = active[0]
        link = min(network.links(node), key=lambda link: label[link.head], default=None)
        label[node] = label[link.head] + 1 if link else network.size
        if label[node] < network.size:
            network.push(link, min(network.excess[node], network.capacity(link)))


if __name__ == "__main__":
    sfflow.testing.check_algorithm(cycle_cancelling, trials=5)
    print("cycle cancelling conforms")
