// Package pages serves the web pages.
package pages

import (
	"log/slog"
	"net/http"
	"time"

	"pathwitness/internal/config"
	"pathwitness/internal/web/upload"
	"pathwitness/storage"
)

// Mirror is the health of an interface that is captured on.
type Mirror struct {
	Interface       string
	Up, Blind       bool
	LastFrame       time.Time
	Frames, Dropped uint64
}

// Pages is the handlers.
type Pages struct {
	Store   *storage.Store
	Uploads *upload.Queue
	Config  *config.Config
	Log     *slog.Logger
	Now     func() time.Time
	Mirrors func() []Mirror
}

// Register adds the routes.
func (p *Pages) Register(mux *http.ServeMux) error {
	mux.Handle("GET /{$}", http.RedirectHandler("/api/v1/captures", http.StatusFound))
	return nil
}
