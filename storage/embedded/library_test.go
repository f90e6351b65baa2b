//go:build linux || darwin

package embedded

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// standInForNpm puts a script on the path that delivers a package holding the given library.
func standInForNpm(t *testing.T, library string) {
	t.Helper()
	var archive bytes.Buffer
	zipped := gzip.NewWriter(&archive)
	entries := tar.NewWriter(zipped)
	headerErr := entries.WriteHeader(&tar.Header{Name: "package/" + libraryName, Size: int64(len(library))})
	_, writeErr := entries.Write([]byte(library))
	dir := t.TempDir()
	script := fmt.Sprintf("#!/bin/sh\n/bin/cp '%s/package.tgz' .\n", dir)
	if err := errors.Join(headerErr, writeErr, entries.Close(), zipped.Close(),
		os.WriteFile(filepath.Join(dir, "package.tgz"), archive.Bytes(), 0o600),
		os.WriteFile(filepath.Join(dir, "npm"), []byte(script), 0o700)); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
}

func TestOnlyThePinnedLibraryIsKept(t *testing.T) {
	pinned := build{"@example/lib", 5 * megabyte, 7, fmt.Sprintf("%x", sha256.Sum256([]byte("genuine")))}
	path := filepath.Join(t.TempDir(), libraryName)
	var said strings.Builder
	log := slog.New(slog.NewTextHandler(&said, nil))

	standInForNpm(t, "altered")
	if err := pinned.provide(t.Context(), path, log); err == nil || !strings.Contains(err.Error(), "not the pinned") {
		t.Errorf("an altered library gave %v", err)
	}
	if _, err := os.Stat(path); err == nil {
		t.Error("the altered library was kept")
	}

	standInForNpm(t, "genuine")
	if err := pinned.provide(t.Context(), path, log); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(said.String(), "@example/lib@"+packageVersion+", 5 MB") {
		t.Errorf("the fetch was announced as %q", said.String())
	}

	t.Setenv("PATH", "")
	if err := pinned.provide(t.Context(), path, log); err != nil {
		t.Errorf("the cached library was not used: %v", err)
	}
}

func TestWithoutNpmTheErrorGivesTheWaysOut(t *testing.T) {
	t.Setenv("PATH", "")
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	_, err := FetchLibrary(t.Context(), slog.New(slog.DiscardHandler))
	for _, want := range []string{"cannot run npm", "npm pack @chdb/", "engine.library", "--clickhouse"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a mention of %q", err, want)
		}
	}
}
