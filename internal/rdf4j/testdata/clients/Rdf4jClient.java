import static org.eclipse.rdf4j.model.util.Values.bnode;
import static org.eclipse.rdf4j.model.util.Values.iri;
import static org.eclipse.rdf4j.model.util.Values.literal;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.StringReader;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.eclipse.rdf4j.common.exception.RDF4JException;
import org.eclipse.rdf4j.common.transaction.IsolationLevels;
import org.eclipse.rdf4j.http.client.RDF4JProtocolSession;
import org.eclipse.rdf4j.http.client.SharedHttpClientSessionManager;
import org.eclipse.rdf4j.http.protocol.UnauthorizedException;
import org.eclipse.rdf4j.model.IRI;
import org.eclipse.rdf4j.model.Model;
import org.eclipse.rdf4j.model.Resource;
import org.eclipse.rdf4j.model.Value;
import org.eclipse.rdf4j.model.impl.LinkedHashModel;
import org.eclipse.rdf4j.model.vocabulary.RDF;
import org.eclipse.rdf4j.model.vocabulary.XSD;
import org.eclipse.rdf4j.query.BindingSet;
import org.eclipse.rdf4j.query.QueryEvaluationException;
import org.eclipse.rdf4j.query.QueryInterruptedException;
import org.eclipse.rdf4j.query.QueryLanguage;
import org.eclipse.rdf4j.query.QueryResults;
import org.eclipse.rdf4j.query.TupleQuery;
import org.eclipse.rdf4j.query.TupleQueryResult;
import org.eclipse.rdf4j.query.UnsupportedQueryLanguageException;
import org.eclipse.rdf4j.query.Update;
import org.eclipse.rdf4j.query.impl.SimpleDataset;
import org.eclipse.rdf4j.repository.RepositoryConnection;
import org.eclipse.rdf4j.repository.RepositoryException;
import org.eclipse.rdf4j.repository.http.HTTPRepository;
import org.eclipse.rdf4j.rio.RDFFormat;
import org.eclipse.rdf4j.rio.RDFParseException;
import org.eclipse.rdf4j.rio.RDFWriter;
import org.eclipse.rdf4j.rio.Rio;
import org.eclipse.rdf4j.rio.UnsupportedRDFormatException;
import org.eclipse.rdf4j.rio.binary.BinaryRDFWriterSettings;

/** Drives a server with HTTPRepository. It needs only rdf4j-repository-http. The argument is the server's URL. */
public final class Rdf4jClient {
  static final String PREFIX = "PREFIX : <http://e/> ";
  static final IRI A = iri("http://e/a");
  static final IRI B = iri("http://e/b");
  static final IRI P = iri("http://e/p");
  static final IRI G = iri("http://e/g");
  static final IRI H = iri("http://e/h");
  static final Resource UNNAMED = null;

  private Rdf4jClient() {}

  /** What is done with a connection. */
  interface Use {
    void with(RepositoryConnection connection) throws Exception;
  }

  public static void main(String[] args) {
    run(args[0]);
    Check.exit();
  }

  static void run(String server) {
    HTTPRepository store = open(server, "store", "writer");
    HTTPRepository mapped = open(server, "mapped", "writer");
    HTTPRepository reading = open(server, "store", "reader");
    use("queries", mapped, Rdf4jClient::queries);
    use("errors", mapped, Rdf4jClient::errors);
    use("no store", mapped, c -> readOnly(c, "read-only"));
    use("statements", store, Rdf4jClient::statements);
    use("terms", store, Rdf4jClient::terms);
    use("documents", store, Rdf4jClient::documents);
    use("updates", store, Rdf4jClient::updates);
    use("namespaces", store, Rdf4jClient::namespaces);
    use("transactions", store, c -> use("outside", store, other -> transactions(c, other)));
    use("reader", reading, c -> readOnly(c, "allow only reading"));
    use("stranger", open(server, "store", "stranger"), c -> Check.fails("size", UnauthorizedException.class, "", c::size));
    Check.section("session", () -> session(server));
    Check.equal("isWritable", List.of(store.isWritable(), mapped.isWritable(), reading.isWritable()), List.of(true, false, false));
  }

  static HTTPRepository open(String server, String id, String user) {
    HTTPRepository repository = new HTTPRepository(server, id);
    repository.setUsernameAndPassword(user, user + "-password");
    return repository;
  }

  static void use(String name, HTTPRepository repository, Use use) {
    Check.section(name, () -> {
      try (RepositoryConnection connection = repository.getConnection()) {
        use.with(connection);
      }
    });
  }

  static TupleQuery query(RepositoryConnection c, String text) {
    return c.prepareTupleQuery(PREFIX + text);
  }

  /** The values of the first column, sorted. */
  static String column(TupleQuery query) {
    TupleQueryResult result = query.evaluate();
    String name = result.getBindingNames().get(0);
    return QueryResults.asList(result).stream().map(row -> row.getValue(name).stringValue().replace("http://e/", ""))
        .sorted().collect(Collectors.joining(" "));
  }

  static Model all(RepositoryConnection c, Resource... contexts) {
    return QueryResults.asModel(c.getStatements(null, null, null, false, contexts));
  }

  static void queries(RepositoryConnection c) {
    TupleQuery things = query(c, "SELECT ?x { ?x a :Thing }");
    Check.equal("infer", column(things), "item1 item2");
    things.setIncludeInferred(false);
    Check.equal("no infer", column(things), "");
    TupleQuery names = query(c, "SELECT ?name { ?x :name ?name }");
    names.setBinding("x", iri("http://e/item2"));
    Check.equal("binding", column(names), "two");
    Check.equal("ask", c.prepareBooleanQuery(PREFIX + "ASK { :item1 :name 'one' }").evaluate(), true);
    Check.equal("ask no", c.prepareBooleanQuery(PREFIX + "ASK { :item1 :name 'two' }").evaluate(), false);
    Model made = QueryResults.asModel(c.prepareGraphQuery(PREFIX + "CONSTRUCT { ?x :p ?n } { ?x :number ?n }").evaluate());
    Check.equal("construct", made.objects(), Set.of(literal("1", XSD.INTEGER), literal("2", XSD.INTEGER)));
    Check.equal("base", column(c.prepareTupleQuery(QueryLanguage.SPARQL, "SELECT ?n { <item1> <name> ?n }", "http://e/")), "one");
    List<BindingSet> unbound = QueryResults.asList(query(c, "SELECT ?x ?y { BIND(1 AS ?y) }").evaluate());
    Check.equal("unbound", unbound.get(0).getValue("x") + " " + unbound.get(0).getValue("y").stringValue(), "null 1");
    Check.equal("no columns", QueryResults.asList(query(c, "SELECT * { :item1 a :Item }").evaluate()).size(), 1);
    Check.equal("has", c.hasStatement(iri("http://e/item1"), RDF.TYPE, iri("http://e/Thing"), true), true);
    Check.equal("has stated", c.hasStatement(iri("http://e/item1"), RDF.TYPE, iri("http://e/Thing"), false), false);
    Check.equal("file's prefix", c.getNamespace("ex"), "http://e/");
  }

  static void errors(RepositoryConnection c) {
    Check.fails("syntax", QueryEvaluationException.class, "MalformedQueryException: query:1:", () -> c.prepareTupleQuery("SELECT {").evaluate());
    Check.fails("language", UnsupportedQueryLanguageException.class, "SeRQL",
        () -> c.prepareTupleQuery(new QueryLanguage("SeRQL"), "SELECT *").evaluate());
    Check.fails("in mid-stream", QueryEvaluationException.class, "not an IRI",
        () -> QueryResults.asList(query(c, "SELECT * { ?x :url ?y }").evaluate()));
    Check.fails("graph cut short", RDF4JException.class, "",
        () -> QueryResults.asModel(c.prepareGraphQuery(PREFIX + "CONSTRUCT WHERE { ?x :url ?y }").evaluate()));
  }

  static void readOnly(RepositoryConnection c, String refusal) {
    Check.fails("add", RepositoryException.class, refusal, () -> c.add(A, P, B));
    Check.fails("update", RDF4JException.class, refusal, () -> c.prepareUpdate("CLEAR ALL").execute());
    Check.fails("namespace", RepositoryException.class, refusal, () -> c.setNamespace("a", "urn:a"));
    c.begin();
    Check.equal("read in a transaction", column(query(c, "SELECT ?x { BIND(:a AS ?x) }")), "a");
    c.commit();
    c.begin();
    c.add(A, P, B);
    Check.fails("commit", RepositoryException.class, refusal, c::commit);
    c.rollback();
  }

  static void statements(RepositoryConnection c) {
    Check.equal("isEmpty", c.isEmpty(), true);
    c.add(A, P, literal("0"));
    c.add(A, P, literal("1"), G);
    c.add(B, P, literal("2"), G, H);
    Check.equal("sizes", List.of(c.size(), c.size(G), c.size(UNNAMED), c.size(UNNAMED, H)), List.of(4L, 2L, 1L, 2L));
    Check.equal("contexts", QueryResults.asSet(c.getContextIDs()), Set.of(G, H));
    Check.equal("own contexts", QueryResults.asModel(c.getStatements(B, null, null)).contexts(), Set.of(G, H));
    Check.equal("unnamed", all(c, UNNAMED).objects(), Set.of(literal("0")));
    TupleQuery values = query(c, "SELECT ?o { ?s :p ?o }");
    Check.equal("union of graphs", column(values), "0 1 2");
    SimpleDataset dataset = new SimpleDataset();
    dataset.addDefaultGraph(null);
    dataset.addDefaultGraph(H);
    values.setDataset(dataset);
    Check.equal("dataset", column(values), "0 2");
    c.remove(B, P, literal("2"), H);
    Check.equal("remove from one graph", QueryResults.asSet(c.getContextIDs()), Set.of(G));
    c.remove(A, null, null);
    Check.equal("remove by wildcard", all(c).objects(), Set.of(literal("2")));
    c.add(B, P, literal("2"));
    c.remove(B, P, literal("2"), UNNAMED);
    Check.equal("remove from the unnamed graph", List.of(c.size(UNNAMED), c.size(G)), List.of(0L, 1L));
    c.add(A, P, B);
    c.clear(UNNAMED);
    Check.equal("clear the unnamed graph", List.of(c.size(UNNAMED), c.size(G)), List.of(0L, 1L));
    c.add(A, P, B);
    c.clear(G);
    Check.equal("clear one", c.size(), 1L);
    c.clear();
    Check.equal("clear", c.size(), 0L);
  }

  static void terms(RepositoryConnection c) {
    List<Value> values = List.of(bnode("node1"), iri("http://e/\u00e9\ud83d\ude00"), literal("\"';--\\\n\t\u00e9\ud83d\ude00"), literal(""),
        literal("x", "en-gb"), literal("01", XSD.INTEGER), literal("x", P));
    for (Value value : values) {
      c.add(A, P, value);
    }
    Check.equal("statements", all(c).objects(), Set.copyOf(values));
    for (Value value : values) {
      Check.equal("filter " + value, QueryResults.asModel(c.getStatements(null, null, value)).objects(), Set.of(value));
      TupleQuery bound = query(c, "SELECT ?o { :a :p ?o }");
      bound.setBinding("o", value);
      Check.equal("binding " + value, QueryResults.asList(bound.evaluate()).stream().map(row -> row.getValue("o")).toList(), List.of(value));
      c.remove(A, P, value);
    }
    Check.equal("removed", c.size(), 0L);
  }

  static void documents(RepositoryConnection c) throws Exception {
    c.add(new StringReader("@prefix doc: <urn:doc:> . <a> <p> [ <p> 1 ] ."), "http://e/", RDFFormat.TURTLE, G);
    Check.equal("document's prefix", c.getNamespace("doc"), "urn:doc:");
    Resource node = (Resource) QueryResults.asModel(c.getStatements(A, P, null)).objects().iterator().next();
    c.add(node, P, B, G);
    Check.equal("a label from an answer", QueryResults.asModel(c.getStatements(node, null, null)).size(), 2);
    Check.fails("bad data", RDFParseException.class, "the body:1:", () -> c.add(new StringReader("<urn:a> <urn:b> ."), RDFFormat.TURTLE));
    Check.fails("format", UnsupportedRDFormatException.class, "application/trix", () -> c.add(new StringReader("<TriX/>"), RDFFormat.TRIX));
    Model many = new LinkedHashModel();
    for (int i = 0; i < 3000; i++) {
      many.add(iri("http://e/s" + i % 700), P, literal("\ud83d\ude00".repeat(i % 50) + i), i % 2 == 0 ? H : null);
    }
    for (long version = 1; version <= 2; version++) {
      c.clear();
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      RDFWriter writer = Rio.createWriter(RDFFormat.BINARY, bytes);
      writer.getWriterConfig().set(BinaryRDFWriterSettings.VERSION, version);
      Rio.write(many, writer);
      c.add(new ByteArrayInputStream(bytes.toByteArray()), RDFFormat.BINARY);
      Check.equal("binary RDF " + version, all(c).equals(many), true);
    }
    c.begin();
    int rows = 0;
    try (TupleQueryResult result = query(c, "SELECT * { ?s :p ?o }").evaluate()) {
      for (BindingSet row : result) {
        if (rows++ == 0) {
          Check.equal("a query while another is read", c.hasStatement(null, P, row.getValue("o"), false), true);
        }
      }
    }
    Check.equal("rows", rows, 3000);
    c.clear();
    c.commit();
  }

  static void updates(RepositoryConnection c) {
    Update insert = c.prepareUpdate(PREFIX + "INSERT { ?s :p ?o } WHERE {}");
    insert.setBinding("s", A);
    insert.setBinding("o", literal("x"));
    SimpleDataset dataset = new SimpleDataset();
    dataset.setDefaultInsertGraph(G);
    insert.setDataset(dataset);
    insert.execute();
    Check.equal("insert", c.hasStatement(A, P, literal("x"), false, G), true);
    c.prepareUpdate(PREFIX + "DELETE WHERE { :a :p ?o }").execute();
    Check.equal("delete from any graph", c.size(), 0L);
    Check.fails("syntax", RDF4JException.class, "MalformedQueryException", () -> c.prepareUpdate("INSERT {").execute());
  }

  static void namespaces(RepositoryConnection c) {
    c.clearNamespaces();
    c.setNamespace("a", "urn:a:");
    c.setNamespace("", "urn:empty:");
    Check.equal("get", c.getNamespace("a") + " " + c.getNamespace("") + " " + c.getNamespace("b"), "urn:a: urn:empty: null");
    c.removeNamespace("");
    Check.equal("list", QueryResults.asList(c.getNamespaces()).stream().map(n -> n.getPrefix() + " " + n.getName()).toList(), List.of("a urn:a:"));
  }

  static void transactions(RepositoryConnection c, RepositoryConnection other) {
    c.add(A, P, literal("old"));
    c.begin(IsolationLevels.SNAPSHOT);
    c.add(A, P, literal("mine"), G);
    c.remove(A, P, literal("old"));
    c.prepareUpdate(PREFIX + "INSERT { :b :p ?new } WHERE { :a :p ?o BIND(CONCAT(?o, '!') AS ?new) }").execute();
    other.add(A, P, literal("theirs"));
    Check.equal("inside", column(query(c, "SELECT ?o { ?s :p ?o }")) + " " + c.size() + " " + all(c, G).size(), "mine mine! 2 1");
    Check.equal("outside", column(query(other, "SELECT ?o { ?s :p ?o }")), "old theirs");
    Check.fails("a failed action", QueryEvaluationException.class, "MalformedQueryException", () -> query(c, "SELECT").evaluate());
    c.prepare();
    c.commit();
    Check.equal("committed", column(query(other, "SELECT ?o { ?s :p ?o }")), "mine mine! theirs");
    c.begin();
    c.clear();
    Check.equal("cleared inside", c.isEmpty(), true);
    c.rollback();
    Check.equal("rolled back", c.size(), 3L);
    c.begin(IsolationLevels.SERIALIZABLE);
    c.add(B, P, B);
    other.clear();
    Check.fails("conflict", RepositoryException.class, "run the transaction again", c::commit);
    c.rollback();
    Check.equal("after the conflict", c.size(), 0L);
  }

  /** Covers what only the protocol's session can send. */
  static void session(String server) throws Exception {
    SharedHttpClientSessionManager sessions = new SharedHttpClientSessionManager();
    try (RDF4JProtocolSession session = sessions.createRDF4JProtocolSession(server)) {
      session.setUsernameAndPassword("writer", "writer-password");
      session.setRepository(server + "/repositories/store");
      Check.equal("protocol", session.getServerProtocol(), "12");
      session.upload(new StringReader("<urn:a> <urn:p> 1, 2 ."), null, RDFFormat.TURTLE, false, false, G, H);
      session.upload(new StringReader("<urn:a> <urn:p> 3 ."), null, RDFFormat.TURTLE, true, false, G);
      Check.equal("replace one graph", session.size(G) + " " + session.size(H), "1 2");
      session.upload(new StringReader(""), null, RDFFormat.TURTLE, true, false);
      Check.equal("replace all", session.size(), 0L);
      // The client has no setting for its first ping, which would take 30 s.
      java.lang.reflect.Field delay = RDF4JProtocolSession.class.getDeclaredField("pingDelay");
      delay.setAccessible(true);
      delay.setLong(session, 50);
      session.beginTransaction(IsolationLevels.READ_COMMITTED);
      for (int i = 0; i < 1000 && delay.getLong(session) == 50; i++) {
        Thread.sleep(20);
      }
      Check.equal("the next ping comes at half of the server's timeout", delay.getLong(session), 30_000L);
      session.rollbackTransaction();
      // A query's setMaxExecutionTime would also set the socket's timeout, which a slow machine can reach first.
      session.setRepository(server + "/repositories/mapped");
      Check.fails("timeout", QueryInterruptedException.class, "",
          () -> session.sendBooleanQuery(QueryLanguage.SPARQL, PREFIX + "ASK { ?x a :Slow }", null, null, true, 1));
    } finally {
      sessions.shutDown();
    }
  }
}
