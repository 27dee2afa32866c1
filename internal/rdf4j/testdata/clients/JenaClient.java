import java.net.URI;
import java.util.ArrayList;
import java.util.List;
import org.apache.jena.atlas.web.HttpException;
import org.apache.jena.http.auth.AuthEnv;
import org.apache.jena.rdf.model.Model;
import org.apache.jena.rdfconnection.RDFConnection;
import org.apache.jena.rdfconnection.RDFConnectionRemote;
import org.apache.jena.riot.Lang;
import org.apache.jena.riot.RDFParser;
import org.apache.jena.sparql.engine.http.QueryExceptionHTTP;

/** Drives a server with Jena's RDFConnection, by the SPARQL routes and by those of RDF4J. The argument is the server's URL. */
public final class JenaClient {
  static final String PREFIX = "PREFIX : <http://e/> ";
  static final String GRAPH = "http://e/g";

  private JenaClient() {}

  public static void main(String[] args) {
    String server = args[0];
    String repository = server + "/repositories/store";
    Check.section("SPARQL routes", () -> drive(server + "/sparql", server + "/sparql", server + "/store"));
    Check.section("RDF4J routes", () -> drive(repository, repository + "/statements", repository + "/rdf-graphs/service"));
    Check.exit();
  }

  static Model turtle(String text) {
    return RDFParser.fromString(PREFIX + text, Lang.TURTLE).toModel();
  }

  static void drive(String query, String update, String graphs) {
    for (String url : List.of(query, update, graphs)) {
      AuthEnv.get().registerUsernamePassword(URI.create(url), "writer", "writer-password");
    }
    try (RDFConnection c = RDFConnectionRemote.newBuilder().queryEndpoint(query).updateEndpoint(update).gspEndpoint(graphs).build()) {
      c.update(PREFIX + "INSERT DATA { :a :p 1, '\u00e9'@en }");
      List<String> values = new ArrayList<>();
      c.querySelect(PREFIX + "SELECT ?o { :a :p ?o } ORDER BY STR(?o)", row -> values.add(row.getLiteral("o").getLexicalForm()));
      Check.equal("select", values, List.of("1", "\u00e9"));
      Check.equal("ask", c.queryAsk(PREFIX + "ASK { :a :p 1 }"), true);
      Model stated = turtle(":a :p 1, '\u00e9'@en .");
      Check.equal("construct", c.queryConstruct("CONSTRUCT WHERE { ?s ?p ?o }").isIsomorphicWith(stated), true);
      Check.equal("describe", c.queryDescribe(PREFIX + "DESCRIBE :a").isIsomorphicWith(stated), true);
      Check.equal("fetch the default graph", c.fetch().isIsomorphicWith(stated), true);
      c.put(GRAPH, turtle(":b :p 0 ."));
      c.put(GRAPH, turtle(":b :p [ :p 2 ] ."));
      c.load(GRAPH, turtle(":b :p 3 ."));
      Check.equal("put and load", c.fetch(GRAPH).isIsomorphicWith(turtle(":b :p 3, [ :p 2 ] .")), true);
      c.delete(GRAPH);
      Check.fails("fetch a deleted graph", HttpException.class, "404", () -> c.fetch(GRAPH));
      c.delete();
      Check.equal("delete", c.queryAsk("ASK { ?s ?p ?o }"), false);
      Check.fails("syntax", QueryExceptionHTTP.class, "", () -> c.newQuery().parseCheck(false).query("ASK {").ask());
    }
  }
}
