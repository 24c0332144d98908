"""The memory of a volume, and the chunked solver. It reads the memory from Linux's /proc."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import sfflow

from .measuring import header, in_fresh_process, require_equal, row
from .problems import Array


def noisy_shapes(side: int, first: int = 0, last: int | None = None) -> Array:
    """Costs for the slices from `first` to `last` of a cube, the same however it is cut."""
    wave, planes = np.sin(np.arange(side) / 7), range(first, side if last is None else last)
    costs = np.empty((len(planes), side, side), np.int16)
    for plane, out in zip(planes, costs, strict=True):
        noise = np.random.default_rng(plane).normal(0, 40, (side, side))
        out[:] = 20 * np.sign(wave[plane] + wave[:, None] + wave) + noise
    return costs


def build(costs: Array, connectivity: int = 1) -> sfflow.SubmodularFunction:
    f = sfflow.SubmodularFunction(costs.shape)
    f.add_unary(f.nodes, costs)
    f.add_grid(_weights(costs, connectivity), connectivity)
    return f


def _weights(costs: Array, connectivity: int) -> Array:
    return (6 + costs % 16) // connectivity


def _bytes(field: str) -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0])


def _measure(side: int, connectivity: int, peer: bool) -> tuple[float, float, int, int]:
    """The optimum, the seconds, and the peak bytes for each voxel without and with `verify`."""
    import maxflow

    costs = noisy_shapes(side)
    Path("/proc/self/clear_refs").write_text("5")
    before, start = _bytes("VmRSS"), time.perf_counter()
    if peer:
        stencil = (np.arange(27) > 13).reshape(3, 3, 3)
        stencil &= abs(np.indices((3, 3, 3)) - 1).sum(axis=0) <= connectivity
        graph = maxflow.Graph[int](costs.size, costs.size * stencil.sum())
        nodes = graph.add_grid_nodes(costs.shape)
        graph.add_grid_edges(nodes, _weights(costs, connectivity), stencil, symmetric=True)
        graph.add_grid_tedges(nodes, np.maximum(-costs, 0), np.maximum(costs, 0))
        value = graph.maxflow() + int(np.minimum(costs, 0).sum())
        graph.get_grid_segments(nodes)
    else:
        value = (result := sfflow.minimize(build(costs, connectivity))).value
    seconds, peak = time.perf_counter() - start, _bytes("VmHWM")
    if not peer:
        result.verify()
    return value, seconds, (peak - before) // costs.size, (_bytes("VmHWM") - before) // costs.size


def memory() -> None:
    header("volume", "sfflow, s", "bytes a voxel", "with verify", "PyMaxflow, s", "bytes a voxel")
    for side, connectivity, name in ((200, 1, "6 neighbours"), (128, 3, "26 neighbours")):
        ours, theirs = (in_fresh_process(_measure, side, connectivity, peer) for peer in (0, 1))
        require_equal(name, sfflow=ours[0], pymaxflow=theirs[0])
        row(f"{side}³, {name}", *ours[1:], *theirs[1:3])


def largest() -> None:
    """It needs 12 GB, and so runs only when it is named."""
    header("volume", "sfflow, s", "bytes a voxel", "with verify")
    row("512³, 6 neighbours", *in_fresh_process(_measure, 512, 1, False)[1:])


def chunks(side: int = 384, chunk: int = 96, worker_limit: str = "900MB") -> None:
    """A Zarr volume on two worker processes, once with a worker killed on the way."""
    import dask.array as da
    import zarr
    from distributed import Client, LocalCluster

    value, whole, size, _ = in_fresh_process(_measure, side, 1, False)
    header(f"{side}³ in chunks of {chunk}³", "s", "against the whole solve", "GB")
    row("whole", whole, 1.0, size * side**3 / 1e9)
    options = {"threads_per_worker": 1, "dashboard_address": None, "memory_limit": worker_limit}
    with tempfile.TemporaryDirectory() as folder, LocalCluster(n_workers=2, **options) as cluster:
        shape = {"shape": (side,) * 3, "chunks": (chunk,) * 3, "dtype": np.int16}
        stored, masks = zarr.open_array(f"{folder}/costs.zarr", mode="w", **shape), []
        for first in range(0, side, chunk):
            stored[first : first + chunk] = noisy_shapes(side, first, min(first + chunk, side))
        with Client(cluster) as client:
            for name, victims in (("two workers", []), ("one of them killed", [0])):

                def kill(progress: sfflow.Progress, victims: list[int] = victims) -> None:
                    if victims and progress.excess < stored.nchunks / 2:
                        cluster.workers[victims.pop()].process.process._process.kill()

                start = time.perf_counter()
                found: Any = sfflow.chunked.minimize(build, stored, progress=kill)
                found.mask.to_zarr(path := f"{folder}/{len(masks)}.zarr")
                seconds = time.perf_counter() - start
                masks.append(da.from_zarr(path))
                differing = client.compute((masks[0] != masks[-1]).sum()).result()
                require_equal(
                    name, whole=value, chunked=found.value + differing + (not found.proven)
                )
                row(name, seconds, seconds / whole, f"at most {worker_limit} each")
