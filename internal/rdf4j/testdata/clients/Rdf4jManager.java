import static org.eclipse.rdf4j.model.util.Values.bnode;
import static org.eclipse.rdf4j.model.util.Values.literal;

import java.util.List;
import java.util.Set;
import org.eclipse.rdf4j.common.exception.RDF4JException;
import org.eclipse.rdf4j.model.Value;
import org.eclipse.rdf4j.query.QueryResults;
import org.eclipse.rdf4j.query.resultio.TupleQueryResultFormat;
import org.eclipse.rdf4j.repository.RepositoryConnection;
import org.eclipse.rdf4j.repository.config.RepositoryConfig;
import org.eclipse.rdf4j.repository.http.HTTPRepository;
import org.eclipse.rdf4j.repository.http.config.HTTPRepositoryConfig;
import org.eclipse.rdf4j.repository.manager.RemoteRepositoryManager;
import org.eclipse.rdf4j.rio.RDFFormat;

/** Drives a server with RemoteRepositoryManager, and with the parsers of the full client. The argument is the server's URL. */
public final class Rdf4jManager {
  private Rdf4jManager() {}

  public static void main(String[] args) {
    Rdf4jClient.run(args[0]);
    Check.section("manager", () -> manager(args[0]));
    Check.section("formats", () -> formats(args[0]));
    Check.exit();
  }

  static void manager(String server) {
    RemoteRepositoryManager manager = RemoteRepositoryManager.getInstance(server, "writer", "writer-password");
    Check.equal("IDs", manager.getRepositoryIDs(), Set.of("mapped", "store", "both"));
    Check.equal("title", manager.getRepositoryInfo("store").getDescription(), "The store");
    Check.equal("missing", manager.getRepository("missing"), null);
    try (RepositoryConnection c = manager.getRepository("mapped").getConnection()) {
      Check.equal("query", Rdf4jClient.column(Rdf4jClient.query(c, "SELECT ?x { ?x a :Item }")), "item1 item2");
    }
    RepositoryConfig config = manager.getRepositoryConfig("store");
    config.validate();
    Check.equal("config", List.of(config.getID(), config.getTitle(), ((HTTPRepositoryConfig) config.getRepositoryImplConfig()).getURL()),
        List.of("store", "The store", server + "/repositories/store"));
    String refusal = "defined by the server's configuration";
    Check.fails("reconfigure", RDF4JException.class, refusal, () -> manager.addRepositoryConfig(config));
    Check.fails("create", RDF4JException.class, refusal,
        () -> manager.addRepositoryConfig(new RepositoryConfig("new", config.getRepositoryImplConfig())));
    Check.fails("remove", RDF4JException.class, refusal, () -> manager.removeRepository("store"));
    manager.shutDown();
  }

  static void formats(String server) {
    Set<Value> values = Set.of(bnode("node1"), literal("\"\n\u00e9", "en"), literal(7), Rdf4jClient.B);
    Rdf4jClient.use("add", Rdf4jClient.open(server, "store", "writer"),
        c -> values.forEach(v -> c.add(Rdf4jClient.A, Rdf4jClient.P, v, Rdf4jClient.G)));
    for (RDFFormat format : List.of(RDFFormat.TURTLE, RDFFormat.TRIG, RDFFormat.NQUADS, RDFFormat.NTRIPLES, RDFFormat.RDFXML, RDFFormat.JSONLD)) {
      HTTPRepository repository = Rdf4jClient.open(server, "store", "reader");
      repository.setPreferredRDFFormat(format);
      Rdf4jClient.use(format.getName(), repository, c -> {
        Check.equal(format + " statements", Rdf4jClient.all(c, Rdf4jClient.G).size(), values.size());
        Check.equal(format + " graph", QueryResults.asModel(c.prepareGraphQuery("DESCRIBE <http://e/a>").evaluate()).objects().stream()
            .filter(values::contains).filter(v -> !v.isBNode()).count(), 3L);
      });
    }
    // With a preference that the server lacks, XML, JSON and CSV tie.
    TupleQueryResultFormat unknown = new TupleQueryResultFormat("unknown", "application/x-unknown", "unknown");
    for (TupleQueryResultFormat format : List.of(TupleQueryResultFormat.SPARQL, TupleQueryResultFormat.JSON, TupleQueryResultFormat.TSV, unknown)) {
      HTTPRepository repository = Rdf4jClient.open(server, "store", "reader");
      repository.setPreferredTupleQueryResultFormat(format);
      Rdf4jClient.use(format.getName(), repository, c -> Check.equal(format.getName(),
          Set.copyOf(Rdf4jClient.query(c, "SELECT ?o { :a :p ?o }").evaluate().stream().map(row -> row.getValue("o")).toList()), values));
    }
  }
}
