"""Times DeTrusty's answers. run_query would return only at the end, so this takes the same steps itself.

Arguments: DECOMPOSITION local|remote DESCRIPTION WARMUP QUERY SECONDS. peers.go says what it prints.
"""

import contextlib
import importlib
import multiprocessing
import os
import queue
import sys
import time
from collections.abc import Iterator

os.chdir(os.path.dirname(__file__))  # DeTrusty writes a log into the working directory
detrusty = importlib.import_module("DeTrusty")  # it has no types
decomposition, joins, description, warmup, query, seconds = sys.argv[1:]
config = detrusty.get_config(description)


def answers(text: str, limit: float) -> Iterator[float]:
    """Yields the time of each answer, and raises queue.Empty at the limit."""
    began = time.perf_counter()
    with contextlib.redirect_stdout(None):  # it echoes the query
        decomposer = detrusty.Decomposer(text, config, decompType=decomposition, joinstarslocally=joins == "local")
        parts = decomposer.decompose()
    if parts is None:
        sys.exit("DeTrusty finds no sources for the query")
    output: multiprocessing.Queue[object] = multiprocessing.Queue()
    detrusty.Planner(parts, True, detrusty.contact_source, "RDF", config).createPlan().execute(output)
    while (left := limit - (time.perf_counter() - began)) > 0:
        if output.get(timeout=left) == "EOF":
            return
        yield time.perf_counter() - began
    raise queue.Empty


list(answers(warmup, 60))
start = time.perf_counter()
times: list[float] = []
try:
    times.extend(answers(query, float(seconds)))
    end = f"end {time.perf_counter() - start}"
except queue.Empty:
    end = "limit"
print(*(f"answer {t}" for t in times), end, sep="\n", flush=True)
sys.stdin.read()
