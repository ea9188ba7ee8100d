import os
import pty
import subprocess
import sys

import pytest

# After the warm-up, any new specialisation of a kernel would be charged to a request.
SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from placement_service.engine import place, warm_up
from placement_service.model.request import ALGORITHMS
from tests.random_cases import constrained_case, fixed_graph_case

def loaded():
    modules = [module for name, module in sys.modules.items() if ".solvers.kernels." in name]
    kernels = [one for module in modules for one in vars(module).values() if isinstance(one, Dispatcher)]
    return {one: len(one.signatures) for one in kernels}

warm_up()
before = loaded()
for seed in range(40):
    place(*fixed_graph_case(seed))
    for algorithm in ALGORITHMS:
        place(*constrained_case(seed, max_middle=2, aggregation=0.1), algorithm, explain=algorithm == "auto")
assert before and loaded() == before, [one for one, count in loaded().items() if count != before[one]]
"""


def stderr_on_a_terminal(script, root, **environment):
    ours, theirs = pty.openpty()
    done = subprocess.run(
        [sys.executable, "-c", script], stderr=theirs, cwd=root, env=os.environ | environment
    )
    os.write(theirs, b"end")
    text = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    assert done.returncode == 0, text
    return text


def test_no_request_compiles_a_kernel(request):
    assert "Traceback" not in stderr_on_a_terminal(SCRIPT, request.config.rootpath)


@pytest.mark.slow
def test_compiling_is_announced_cached_and_not_charged_to_the_budget(request, tmp_path):
    script = (
        "from placement_service import *; from placement_service.examples import *;"
        "assert place(load_service(SPORTS_STREAM), load_substrate(TRANSIT_STUB_76), budget_s=2).placed"
    )
    runs = [
        stderr_on_a_terminal(script, request.config.rootpath, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)
    ]
    assert [text.count("Compiling") for text in runs] == [1, 0]
