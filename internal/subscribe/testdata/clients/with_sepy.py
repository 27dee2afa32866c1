"""Subscribes, updates and is notified through sepy. Arguments: the server's URL, and the client's identity."""

import importlib
import queue
import sys
import time

Rows = list[dict[str, dict[str, str]]]


def main(url: str, identity: str) -> None:
    """Prints what the client learns."""
    client = importlib.import_module("sepy.SEPA").SEPA(client_id=identity)  # it has no types
    base = url + "/secure" if url.startswith("https") else url
    oauth = {"register_url": url + "/oauth/register", "token_url": url + "/oauth/token"}
    query = "SELECT ?v { <urn:s> <urn:p> ?v }"
    changes: queue.Queue[tuple[Rows, Rows]] = queue.Queue()

    def show() -> None:
        added, removed = changes.get(timeout=60)
        print(*["+" + row["v"]["value"] for row in added], *["-" + row["v"]["value"] for row in removed])

    for row in client.sparql_query(query, host=base + "/query", **oauth)["results"]["bindings"]:
        print(row["v"]["value"])
    spuid = client.sparql_subscribe(
        query, "a1", lambda added, removed: changes.put((added, removed)), host="ws" + base[4:] + "/subscribe", **oauth
    )
    show()
    client.sparql_update("DELETE WHERE { <urn:s> <urn:p> ?v }; INSERT DATA { <urn:s> <urn:p> 'new' }", host=base + "/update", **oauth)
    show()
    socket = client.get_subscriptions()[spuid]
    client.unsubscribe(spuid)
    while socket.keep_running:  # sepy closes it on "unsubscribed"
        time.sleep(0.01)
    print("unsubscribed")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
