package main

import "runtime/debug"

// version is set by a release's build, with -ldflags "-X main.version=v1.2.3".
var version string

// programVersion falls back on the module's version, which go install and go build record.
func programVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
