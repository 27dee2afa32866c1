"""Drives a server with SPARQLWrapper, by the SPARQL routes and by those of RDF4J. The argument is the server's URL."""

import sys
from typing import Any

from SPARQLWrapper import (
    CSV,
    GET,
    JSON,
    POST,
    POSTDIRECTLY,
    RDFXML,
    TURTLE,
    URLENCODED,
    XML,
    SPARQLWrapper,
)
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed, Unauthorized


def check(what: str, got: object, want: object) -> None:
    if got != want:
        sys.exit(f"{what}: got {got!r}, want {want!r}")


def ask(client: SPARQLWrapper, text: str, result_format: str) -> Any:
    client.setQuery("PREFIX : <http://e/>\n" + text)
    client.setReturnFormat(result_format)
    return client.queryAndConvert()


def refused(client: SPARQLWrapper, text: str) -> type[Exception] | None:
    try:
        ask(client, text, JSON)
    except (QueryBadFormed, Unauthorized) as error:
        return type(error)
    return None


def drive(query: str, update: str, method: str, encoding: str) -> None:
    client = SPARQLWrapper(query, update)
    client.setRequestMethod(encoding)
    check("no credentials", refused(client, "ASK {}"), Unauthorized)
    client.setCredentials("writer", "writer-password")
    client.setMethod(POST)
    ask(client, "DELETE WHERE { :a :p ?o }; INSERT DATA { :a :p 'é'@en }", XML)
    client.setMethod(method)
    select = "SELECT ?o { :a :p ?o }"
    check("JSON", ask(client, select, JSON)["results"]["bindings"], [{"o": {"type": "literal", "value": "é", "xml:lang": "en"}}])
    check("XML", ask(client, select, XML).getElementsByTagName("literal")[0].firstChild.data, "é")
    check("CSV", ask(client, select, CSV).decode(), "o\r\né\r\n")
    check("ASK", ask(client, "ASK { :a :p ?o }", JSON)["boolean"], True)
    check("RDF/XML", [str(o) for o in ask(client, "DESCRIBE :a", RDFXML).objects()], ["é"])
    check("Turtle", '"é"@en' in ask(client, "CONSTRUCT WHERE { :a :p ?o }", TURTLE).decode(), True)
    check("syntax", refused(client, "SELECT {"), QueryBadFormed)


def main(server: str) -> None:
    repository = server + "/repositories/store"
    for query, update in [(server + "/sparql", server + "/sparql"), (repository, repository + "/statements")]:
        for method, encoding in [(GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)]:
            drive(query, update, method, encoding)
    print("all checks passed")


if __name__ == "__main__":
    main(sys.argv[1])
