package main

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/magiconair/properties"
	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/turtle"
	"github.com/qtserve/qtserve/mappings"
	"github.com/qtserve/qtserve/rdf"
)

func mappingCommand() *cobra.Command {
	group := &cobra.Command{
		Use:   "mapping",
		Short: "Convert mappings between R2RML, .obda and YAML",
		RunE: func(_ *cobra.Command, args []string) error {
			const hint = "the commands are to-r2rml, to-obda, to-yaml, pretty-r2rml and v1-to-v3"
			if len(args) > 0 {
				return usagef(hint, "mapping has no command %q", args[0])
			}
			return usagef(hint, "mapping needs a command")
		},
	}
	group.AddCommand(convertCommand("r2rml", "R2RML", "ttl"), convertCommand("obda", "Ontop's .obda format", "obda"),
		convertCommand("yaml", "qtserve's YAML", "yaml"), prettyCommand(), upgradeCommand())
	return group
}

// conversion is a command that makes one mapping file of another.
type conversion struct{ input, output string }

func (c *conversion) command(command *cobra.Command, inputFlag string, convert func(context.Context) (string, error)) *cobra.Command {
	command = newCommand(command, func(ctx context.Context) error {
		if c.input == "" {
			return usagef("give it with -"+inputFlag[:1]+" FILE", "there is no mapping to convert")
		}
		text, err := convert(ctx)
		if err != nil {
			return err
		}
		return writeOutput(c.output, func(w io.Writer) error { return writeText(w, text, nil) })
	})
	command.Flags().StringVarP(&c.input, inputFlag, inputFlag[:1], "", "the mapping `FILE`")
	addOutputFlag(command.Flags(), &c.output)
	return command
}

func convertCommand(format, description, extension string) *cobra.Command {
	c, s := &conversion{}, newSetup()
	var ontology string
	var force bool
	command := c.command(&cobra.Command{
		Use:     "to-" + format,
		Short:   "Convert a mapping of any format to " + description,
		Example: "  qtserve mapping to-" + format + " -i FILE -o wells." + extension,
	}, "input", func(ctx context.Context) (string, error) {
		if ontology != "" {
			logger.Warn("--ontology has no effect: a conversion takes nothing from the ontology")
		}
		if force {
			logger.Warn("--force has no effect: a conversion needs no database")
		}
		if err := s.resolve(); err != nil {
			return "", err
		}
		if s.config.Lenses != "" {
			logger.Warn("the converted mapping still needs --lenses " + s.config.Lenses)
		}
		return engine.ConvertMapping(ctx, s.config, c.input, format)
	})
	flags := command.Flags()
	s.addConnectionFlags(flags)
	flags.AddFlag(s.flags.Lookup("db-metadata"))
	flags.AddFlag(s.flags.Lookup("lenses"))
	flags.VarPF(alias{flags: s.flags, name: "lenses"}, "ontop-views", "v", "the old name of --lenses `FILE`").Hidden = true
	if format == "r2rml" {
		flags.StringVarP(&ontology, "ontology", "t", "", "Ontop's flag for an ontology `FILE`; it has no effect")
		flags.BoolVar(&force, "force", false, "Ontop's flag to convert without a database; it has no effect")
	}
	return command
}

func prettyCommand() *cobra.Command {
	c := &conversion{}
	return c.command(&cobra.Command{
		Use:     "pretty-r2rml",
		Short:   "Lay out an R2RML mapping as nested Turtle, with all its triples",
		Example: "  qtserve mapping pretty-r2rml -i generated.ttl -o wells.ttl",
	}, "input", func(context.Context) (string, error) {
		text, err := source.ReadFile(c.input)
		if err == nil {
			_, err = mappings.Parse(c.input, text)
		}
		if err != nil {
			return "", err
		}
		d := turtle.Document{Location: iri.FromPath(c.input)}
		parser := rdf.NewParser(bytes.NewReader(text), rdf.DetectFormat(c.input, text), c.input, d.Location)
		for q, err := range parser.Quads() {
			if err != nil || !q.Graph.IsZero() {
				return "", source.Errorf(source.Pos{File: c.input}, "convert it with mapping to-r2rml", "this is not one graph of R2RML")
			}
			d.Triples = append(d.Triples, q)
		}
		if d.Prefixes = parser.Prefixes(); parser.Base() != d.Location {
			d.Base = parser.Base()
		}
		if d.Prefixes["rr"] == "" {
			d.Prefixes["rr"] = "http://www.w3.org/ns/r2rml#"
		}
		return d.Print(), nil
	})
}

func upgradeCommand() *cobra.Command {
	c := &conversion{}
	var overwrite, simplify bool
	command := c.command(&cobra.Command{
		Use:     "v1-to-v3",
		Short:   "Upgrade a mapping that was written for Ontop 1",
		Example: "  qtserve mapping v1-to-v3 -m old.obda -o wells.obda",
	}, "mapping", func(context.Context) (string, error) {
		if overwrite && c.output == "" {
			c.output = c.input
		}
		if simplify {
			logger.Warn("--simplify-projection has no effect: select lists stay as they are")
		}
		data, err := source.ReadFile(c.input)
		if err != nil {
			return "", err
		}
		text, connection, err := mappings.Upgrade(c.input, data)
		if err == nil && connection != nil {
			err = saveConnection(connection, c.output)
		}
		return text, err
	})
	command.Flags().BoolVar(&overwrite, "overwrite", false, "replace the mapping itself, if there is no -o")
	command.Flags().BoolVar(&simplify, "simplify-projection", false, "Ontop's flag to shorten select lists; it has no effect")
	return command
}

// saveConnection writes a [SourceDeclaration] as a properties file beside the new mapping.
func saveConnection(connection map[string]string, mapping string) error {
	if isStandardOutput(mapping) {
		logger.Warn("the [SourceDeclaration] is left out", "hint", "with -o FILE it is saved as a properties file")
		return nil
	}
	p := properties.NewProperties()
	p.DisableExpansion = true
	for _, key := range [][2]string{{"connectionUrl", "jdbc.url"}, {"username", "jdbc.user"}, {"password", "jdbc.password"}, {"driverClass", "jdbc.driver"}} {
		if value, ok := connection[key[0]]; ok {
			p.MustSet(key[1], value)
		}
	}
	var text bytes.Buffer
	if _, err := p.Write(&text, properties.ISO_8859_1); err != nil {
		return err
	}
	path := strings.TrimSuffix(mapping, filepath.Ext(mapping)) + ".properties"
	if old, err := os.ReadFile(path); err == nil && !bytes.Equal(old, text.Bytes()) {
		return source.Errorf(source.Pos{File: path}, "move it away, or give -o another name", "the connection would replace this file")
	}
	logger.Info("the connection goes to " + path)
	return cannotWrite(path, os.WriteFile(path, text.Bytes(), 0o600))
}
