"""A plug-in algorithm: a new breadth-first search for every augmentation."""

from collections import deque

from sfflow.algorithms import Link, ResidualNetwork


def shortest_first(network: ResidualNetwork) -> dict[str, int]:
    """Augment along a shortest path, until none is left."""
    count = 0
    while path := shortest_path(network):
        ends = network.excess[path[0].tail], -network.excess[path[-1].head]
        size = min(*ends, *map(network.capacity, path))
        # A shortest path has no shortcuts, so no push takes capacity from a later link.
        for link in path:
            network.push(link, size)
        count += 1
    return {"augmentations": count}


def shortest_path(network: ResidualNetwork) -> list[Link]:
    """The links from an excess to the nearest deficit; none if there is no path."""
    arrival: dict[int, Link | None] = dict.fromkeys((network.excess > 0).nonzero()[0].tolist())
    queue = deque(arrival)
    while queue:
        node = queue.popleft()
        if network.excess[node] < 0:
            path = []
            while link := arrival[node]:
                path.append(link)
                node = link.tail
            return path[::-1]
        for link in network.links(node):
            if link.head not in arrival:
                arrival[link.head] = link
                queue.append(link.head)
    return []
