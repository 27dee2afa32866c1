package iri

import "strings"

// Resolve resolves ref against base (RFC 3986 §5.2). An absolute ref comes back unchanged,
// dot segments included, as Turtle and SPARQL require. So does any ref when base is empty.
func Resolve(base, ref string) string {
	if base == "" || IsAbsolute(ref) {
		return ref
	}
	base, _, _ = strings.Cut(base, "#")
	if ref == "" || ref[0] == '#' {
		return base + ref
	}
	base, _, _ = strings.Cut(base, "?")
	if ref[0] == '?' {
		return base + ref
	}

	path, tail := ref, ""
	if i := strings.IndexAny(ref, "?#"); i >= 0 {
		path, tail = ref[:i], ref[i:]
	}
	scheme := base[:schemeEnd(base)]
	authority, basePath := cutAuthority(base[len(scheme):])
	switch {
	case strings.HasPrefix(path, "//"):
		authority, path = cutAuthority(path)
	case path[0] == '/':
	case authority != "" && basePath == "":
		path = "/" + path
	default:
		path = basePath[:strings.LastIndexByte(basePath, '/')+1] + path
	}
	return scheme + authority + removeDotSegments(path) + tail
}

// cutAuthority splits "//host/path" before the path.
func cutAuthority(s string) (authority, path string) {
	if !strings.HasPrefix(s, "//") {
		return "", s
	}
	if i := strings.IndexByte(s[2:], '/'); i >= 0 {
		return s[:i+2], s[i+2:]
	}
	return s, ""
}

// removeDotSegments follows RFC 3986 §5.2.4.
func removeDotSegments(in string) string {
	if !strings.HasPrefix(in, ".") && !strings.Contains(in, "/.") {
		return in
	}
	var out []string
	for in != "" {
		end := len(in)
		if i := strings.IndexByte(in[1:], '/'); i >= 0 {
			end = i + 1
		}
		segment := in[:end]
		in = in[end:]
		switch segment {
		case ".", "..":
			in = strings.TrimPrefix(in, "/")
		case "/.", "/..":
			if segment == "/.." && len(out) > 0 {
				out = out[:len(out)-1]
			}
			if in == "" {
				in = "/"
			}
		default:
			out = append(out, segment)
		}
	}
	return strings.Join(out, "")
}
