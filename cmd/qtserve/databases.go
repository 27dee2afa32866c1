package main

import (
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
)

// defineDatabaseFlags needs the flag mapping. The engine checks the values, as a flag's error would show a password.
func (s *setup) defineDatabaseFlags(f *pflag.FlagSet) {
	named := &s.config.Remote.Named
	f.StringArrayVar(&named.Databases, "named-db", nil, "`NAME=URL` of a further PostgreSQL database, which -m FILE@NAME maps; repeatable")
	mapping := f.Lookup("mapping")
	mapping.DefValue = "" // or --help shows the empty list
	mapping.Value = mappingList{Value: mapping.Value, SliceValue: mapping.Value.(pflag.SliceValue), named: named}
}

// mappingList is a list of files, each of which may be given with @ and the name of its database after it.
type mappingList struct {
	pflag.Value
	pflag.SliceValue
	named *engine.Named
}

func (m mappingList) Set(file string) error {
	name := ""
	if at := strings.LastIndexByte(file, '@'); at > 0 && engine.IsDatabaseName(file[at+1:]) {
		if _, err := os.Lstat(file); err != nil {
			file, name = file[:at], file[at+1:]
		}
	}
	m.named.Of = append(m.named.Of, name)
	return m.Value.Set(file)
}
