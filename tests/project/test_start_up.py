"""What a new process has to load."""

import subprocess
import sys


def test_a_first_solve_loads_only_what_it_needs():
    code = (
        "import sys, sfflow; f = sfflow.SubmodularFunction(3); "
        "f.add_cardinality([[0, 1, 2]], 'sqrt');"
        "sfflow.minimize(f).verify(); print(*sys.modules); assert 'solve' in dir(sfflow)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "cvxpy", "sfflow.io", "sfflow.reductions", "sfflow._labels"} & set(loaded)
