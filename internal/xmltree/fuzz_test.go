package xmltree

import (
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

func FuzzDocument(f *testing.F) {
	f.Add([]byte(`<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e "http://e/"><!ENTITY f '&e;&#102;'>]>
		<a xmlns="&e;" xml:base="&f;/"><b xml:base="../c" d='&lt;'>t<![CDATA[<]]>&f;</b><!-- c --></a>`))
	f.Fuzz(func(t *testing.T, text []byte) {
		first := RootTag(text)
		root, err := Parse(text, "f", "file:///f")
		if input := (*source.InputError)(nil); err != nil && (!errors.As(err, &input) || input.At.Line < 1) {
			t.Errorf("an error without a place: %v", err)
		} else if err == nil && root.Name.Local != first.Name.Local {
			t.Errorf("the root is %v, but the first tag is %v", root.Name, first.Name)
		}
	})
}
