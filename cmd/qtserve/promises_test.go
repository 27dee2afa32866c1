package main

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var addPromises = flag.Bool("add-promises", false, "write new exported names and flags into testdata/promises.tsv")

// What a release has exported stays for good, so each new name must be listed on purpose, and none may go.
func TestPromises(t *testing.T) {
	const file = "testdata/promises.tsv"
	text, err := os.ReadFile(file)
	check(t, err)
	promised := map[string]bool{}
	for line := range strings.Lines(string(text)) {
		what, places, _ := strings.Cut(strings.TrimSpace(line), "\t")
		for place := range strings.SplitSeq(places, ", ") {
			promised[what+"\t"+place] = true
		}
	}
	offered := map[string][]string{}
	offer := func(what, place string) {
		offered[what] = append(offered[what], place)
		delete(promised, what+"\t"+place)
	}
	offerFlags(newRoot(), offer)
	offerNames(t, offer)
	if len(promised) > 0 {
		t.Fatalf("programs may rely on these, which are gone or changed:\n%s", strings.Join(slices.Sorted(maps.Keys(promised)), "\n"))
	}

	var now strings.Builder
	for _, what := range slices.Sorted(maps.Keys(offered)) {
		fmt.Fprintf(&now, "%s\t%s\n", what, strings.Join(offered[what], ", "))
	}
	if *addPromises {
		check(t, os.WriteFile(file, []byte(now.String()), 0o600))
	} else if diff := cmp.Diff(strings.ReplaceAll(string(text), "\r\n", "\n"), now.String()); diff != "" {
		t.Errorf("if users need these, list them with -add-promises:\n%s", diff)
	}
}

func offerFlags(command *cobra.Command, offer func(what, place string)) {
	place := strings.TrimPrefix(command.CommandPath(), "qtserve ")
	for _, name := range append([]string{command.Name()}, command.Aliases...) {
		offer("command "+name, place)
	}
	command.LocalFlags().VisitAll(func(f *pflag.Flag) {
		offer("flag --"+f.Name, place)
		if f.Shorthand != "" {
			offer("flag -"+f.Shorthand+" for --"+f.Name, place)
		}
	})
	for _, below := range command.Commands() {
		offerFlags(below, offer)
	}
}

func offerNames(t *testing.T, offer func(what, place string)) {
	const root = "../.."
	check(t, filepath.WalkDir(root, func(path string, entry os.DirEntry, err error) error {
		switch name := filepath.Base(path); {
		case err != nil:
			return err
		case entry.IsDir() && path != root && (name == "internal" || name == "testdata" || name[0] == '.'):
			return filepath.SkipDir
		case filepath.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil || file.Name.Name == "main" {
			return err
		}
		for _, name := range exportedNames(file) {
			offer("go "+name, filepath.ToSlash(filepath.Dir(path)[len(root)+1:]))
		}
		return nil
	}))
}

func exportedNames(file *ast.File) (names []string) {
	ast.FileExports(file)
	ast.Inspect(file, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.FuncDecl:
			name := n.Name.Name
			if n.Recv != nil {
				if name = typesOf(n.Recv) + "." + name; !ast.IsExported(strings.TrimPrefix(name, "*")) {
					return false
				}
			}
			names = append(names, fmt.Sprintf("%s(%s) (%s)", name, typesOf(n.Type.Params), typesOf(n.Type.Results)))
		case *ast.ValueSpec:
			for _, name := range n.Names {
				names = append(names, name.Name)
			}
		case *ast.TypeSpec:
			fields, isStruct := n.Type.(*ast.StructType)
			if !isStruct {
				names = append(names, n.Name.Name+" "+types.ExprString(n.Type))
				break
			}
			names = append(names, n.Name.Name+" struct")
			for _, field := range fields.Fields.List {
				for _, name := range field.Names {
					names = append(names, n.Name.Name+"."+name.Name+" "+types.ExprString(field.Type))
				}
			}
		default:
			return true
		}
		return false
	})
	return names
}

// typesOf leaves out the names of parameters, which may change.
func typesOf(list *ast.FieldList) string {
	var all []string
	if list != nil {
		for _, field := range list.List {
			all = append(all, slices.Repeat([]string{types.ExprString(field.Type)}, max(len(field.Names), 1))...)
		}
	}
	return strings.Join(all, ", ")
}
