package remote

import (
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func (p *printer) node(n sparql.Node) {
	if n.IsVar() {
		p.write("?", p.name(n.Var))
	} else {
		p.term(n.Term)
	}
	p.write(" ")
}

// resource writes a node in a place where the grammar has no literal.
func (p *printer) resource(n sparql.Node) {
	if n.Term.Kind() == rdf.Literal {
		p.fail(errors.Newf("the literal %s stands where SPARQL needs an IRI", n.Term))
	}
	p.node(n)
}

func (p *printer) term(t rdf.Term) {
	switch t.Kind() {
	case rdf.IRI:
		p.iri(t.Value())
	case rdf.Literal:
		p.quoted(t.Value())
		if language := t.Language(); language != "" {
			p.fail(rdftext.CheckLanguage(language))
			p.write("@", language)
		} else if t.Datatype() == explicitString {
			p.write("^^<", vocab.String, ">")
		} else if !rdftext.IsSimple(t.Datatype()) {
			p.write("^^")
			p.iri(t.Datatype())
		}
	default:
		p.fail(errors.New("a blank node cannot be sent to another server: there it would match anything"))
	}
}

func isIllegalIRI(t rdf.Term) bool { return t.Kind() == rdf.IRI && iri.IndexIllegal(t.Value()) >= 0 }

// iri escapes nothing: a server may decode \u before it looks for the closing bracket.
func (p *printer) iri(value string) {
	if iri.IndexIllegal(value) >= 0 || !utf8.ValidString(value) {
		p.fail(errors.Newf("the IRI %q has a character that SPARQL cannot spell", value))
	}
	p.write("<", value, ">")
}

func (p *printer) quoted(text string) {
	if !utf8.ValidString(text) {
		p.fail(errors.Newf("the string %q is not UTF-8", text))
	}
	p.WriteByte('"')
	for i := range len(text) {
		c := text[i]
		switch which := strings.IndexByte("\t\b\n\r\f\"\\", c); {
		case which >= 0:
			p.WriteByte('\\')
			p.WriteByte(`tbnrf"\`[which])
		case c < ' ', (c == 'u' || c == 'U') && i > 0 && text[i-1] == '\\':
			// Servers that decode \u before all else (§19.2) would find an escape in \\u0022.
			p.Write(rdftext.AppendCodePoint(nil, c))
		default:
			p.WriteByte(c)
		}
	}
	p.WriteByte('"')
}

func (p *printer) path(path sparql.Path) {
	switch n := path.(type) {
	case *sparql.Link:
		p.iri(n.Predicate.Value())
	case *sparql.Inverse:
		p.write("^")
		p.subpath(n.Path)
	case *sparql.Sequence:
		p.subpath(n.First)
		p.write("/")
		p.subpath(n.Second)
	case *sparql.Alternative:
		p.subpath(n.Left)
		p.write("|")
		p.subpath(n.Right)
	case *sparql.Repeat:
		p.subpath(n.Path)
		switch {
		case n.Zero && n.Many:
			p.write("*")
		case n.Zero:
			p.write("?")
		case n.Many:
			p.write("+")
		}
	case *sparql.NegatedSet:
		p.write("!(")
		for i, predicate := range n.Excluded {
			if i > 0 {
				p.write("|")
			}
			p.iri(predicate.Value())
		}
		p.write(")")
	default:
		p.fail(errors.AssertionFailedf("cannot print the path %T", path))
	}
}

func (p *printer) subpath(path sparql.Path) {
	if _, ok := path.(*sparql.Link); ok {
		p.path(path)
		return
	}
	p.write("(")
	p.path(path)
	p.write(")")
}

func (p *printer) expression(e sparql.Expr) {
	switch e := e.(type) {
	case sparql.Var:
		p.write("?", p.name(e))
	case *sparql.Constant:
		if isIllegalIRI(e.Term) {
			p.write("IRI(")
			p.quoted(e.Term.Value())
			p.write(")")
		} else {
			p.term(e.Term)
		}
	case *sparql.Exists:
		p.write("EXISTS ")
		p.group(e.Pattern)
	case *sparql.Call:
		if !p.comparisonSpellings(e) {
			p.call(e)
		}
	default:
		p.fail(errors.AssertionFailedf("cannot print the expression %T", e))
	}
}

func (p *printer) call(e *sparql.Call) {
	switch e.Name {
	case "||", "&&", "!", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/":
		p.operator(e)
		return
	case "IN":
		p.write("(")
		p.expression(e.Args[0])
		p.write(" IN ")
		p.arguments(e.Args[1:], ", ")
		p.write(")")
		return
	case "IRI":
		if base, ok := e.Args[len(e.Args)-1].(*sparql.Constant); ok && len(e.Args) == 2 {
			p.base = base.Term.Value()
		}
		p.write(e.Name)
		p.arguments(e.Args[:1], "")
		return
	case "RAND", "NOW", "UUID", "STRUUID", "BNODE":
		p.volatile = true
	}
	if isWord(e.Name) {
		p.write(e.Name)
	} else {
		p.iri(e.Name)
	}
	p.arguments(e.Args, ", ")
}

func (p *printer) operator(e *sparql.Call) {
	if len(e.Args) > 1 {
		p.arguments(e.Args, " "+e.Name+" ")
		return
	}
	if exists, ok := e.Args[0].(*sparql.Exists); ok && e.Name == "!" {
		p.write("NOT ")
		p.expression(exists)
		return
	}
	p.write("(", e.Name)
	p.arguments(e.Args, "")
	p.write(")")
}

func (p *printer) arguments(args []sparql.Expr, separator string) {
	p.write("(")
	for i, arg := range args {
		if i > 0 {
			p.write(separator)
		}
		p.expression(arg)
	}
	p.write(")")
}
