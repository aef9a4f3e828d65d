package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"time"
)

type file struct {
	mode fs.FileMode
	data []byte
}

// files is a tree, by path without a leading slash.
type files map[string]file

func gzipped(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	w.Write(data) //nolint:errcheck // a buffer takes everything
	w.Close()
	return out.Bytes()
}

// tarball lists each folder before its contents, as dpkg requires. All belongs to root.
func (tree files) tarball(modified time.Time) ([]byte, error) {
	headers := map[string]*tar.Header{"./": {Typeflag: tar.TypeDir, Mode: 0o755}}
	for name, f := range tree {
		headers["./"+name] = &tar.Header{Typeflag: tar.TypeReg, Mode: int64(f.mode), Size: int64(len(f.data))}
		for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
			headers["./"+dir+"/"] = &tar.Header{Typeflag: tar.TypeDir, Mode: 0o755}
		}
	}
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		h := headers[name]
		h.Name, h.ModTime, h.Uname, h.Gname, h.Format = name, modified, "root", "root", tar.FormatGNU
		if err := w.WriteHeader(h); err != nil {
			return nil, err
		}
		if _, err := w.Write(tree[path.Clean(name)].data); err != nil {
			return nil, err
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	return gzipped(out.Bytes()), nil
}

// archive returns the ar archive of deb(5).
func archive(control, data files, modified time.Time) ([]byte, error) {
	out := []byte("!<arch>\n")
	add := func(name string, member []byte) {
		out = fmt.Appendf(out, "%-16s%-12d%-6d%-6d%-8s%-10d`\n", name, modified.Unix(), 0, 0, "100644", len(member))
		if out = append(out, member...); len(member)%2 == 1 {
			out = append(out, '\n')
		}
	}
	add("debian-binary", []byte("2.0\n"))
	for i, tree := range []files{control, data} {
		member, err := tree.tarball(modified)
		if err != nil {
			return nil, err
		}
		add([]string{"control.tar.gz", "data.tar.gz"}[i], member)
	}
	return out, nil
}
