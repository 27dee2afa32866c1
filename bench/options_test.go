package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOptions(t *testing.T) {
	folder := t.TempDir()
	for _, w := range workloads {
		check(t, os.Mkdir(filepath.Join(folder, w.name), 0o700))
		check(t, os.WriteFile(filepath.Join(folder, w.name, "load.sql"), nil, 0o600))
	}
	parse := func(args string) (options, error) {
		return parseOptions(append([]string{"-folder", folder}, strings.Fields(args)...), io.Discard)
	}
	for args, want := range map[string]string{
		"": "[NPD, hierarchy NPD, full NPD NPD ×10, hierarchy NPD ×10, full GTFS LUBM]",
		"-reasoning full -scale 1 -measures start": "[NPD, full GTFS LUBM]",
		"-scale 3 -reasoning hierarchy":            "[NPD ×3, hierarchy]",
		"-measures materialize":                    "[NPD]",
		"-workloads lubm":                          "[LUBM]",
	} {
		opt, err := parse(args)
		check(t, err)
		equal(t, fmt.Sprint(opt.cases()), want)
	}
	for args, says := range map[string]string{
		"-workloads tpch":           "not one of npd, gtfs, lubm",
		"-scale 0":                  "from 1 to 20",
		"-workloads lubm -scale 10": "only npd",
		"-runs 0":                   "must be positive",
		"-ontop ./absent":           "absent",
		"-folder absent":            "-folder",
		"lubm":                      "unexpected argument",
	} {
		_, err := parse(args)
		failsWith(t, err, says)
	}
}
