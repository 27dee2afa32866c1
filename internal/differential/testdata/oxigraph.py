"""Answers SPARQL with pyoxigraph, as a second opinion for the Go tests.

In: a line of JSON for each request, with N-Quads and a SELECT query.
Out: a line of JSON for each, with the variables and the rows, or an error.
"""

import functools
import json
import sys

from pyoxigraph import BlankNode, Literal, NamedNode, QuerySolutions, RdfFormat, Store


@functools.lru_cache(maxsize=1)
def store_of(quads: str) -> Store:
    store = Store()
    store.load(quads, RdfFormat.N_QUADS)
    return store


def encoded(term: object) -> dict[str, str]:
    if isinstance(term, NamedNode):
        return {"kind": "iri", "value": term.value}
    if isinstance(term, BlankNode):
        return {"kind": "blank", "value": term.value}
    if isinstance(term, Literal):
        return {
            "kind": "literal",
            "value": term.value,
            "datatype": term.datatype.value,
            "language": term.language or "",
        }
    return {}


def answer(quads: str, query: str) -> dict[str, object]:
    try:
        solutions = store_of(quads).query(query)
        if not isinstance(solutions, QuerySolutions):
            return {"error": "not a SELECT query"}
        variables = solutions.variables
        rows = [[encoded(row[v]) for v in variables] for row in solutions]
    except (SyntaxError, OSError, RuntimeError) as error:
        return {"error": str(error)}
    return {"vars": [v.value for v in variables], "rows": rows}


if __name__ == "__main__":
    for line in sys.stdin.buffer:
        request = json.loads(line)
        print(json.dumps(answer(request["quads"], request["query"])), flush=True)
