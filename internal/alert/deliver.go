package alert

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"pathwitness/internal/config"
)

const (
	pollInterval   = 200 * time.Millisecond
	longestPause   = 30 * time.Second
	requestTimeout = 10 * time.Second
	// Alertmanager ends an alert by itself unless it is repeated before its endsAt.
	repeatInterval = 30 * time.Second
	firingLease    = 4 * time.Minute
	// These many go in one request to Alertmanager, and to the webhook between two saves.
	postBatch = 200
	hookBatch = 10
)

// Run delivers alerts until ctx ends. Each receiver has its own pace.
func (s *Sender) Run(ctx context.Context) {
	var receivers sync.WaitGroup
	for _, deliver := range []func(context.Context) (int, error){s.post, s.hook} {
		receivers.Go(func() {
			for pause := pollInterval; ctx.Err() == nil; {
				sent, err := deliver(ctx)
				if sent > 0 {
					s.Save()
				}
				if pause = min(2*pause, longestPause); err == nil {
					pause = pollInterval
				}
				if sent == 0 || err != nil {
					sleep(ctx, pause)
				}
			}
		})
	}
	receivers.Wait()
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

// postable is an alert of Alertmanager's v2 API.
type postable struct {
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL"`
}

func (s *Sender) post(ctx context.Context) (int, error) {
	now := s.now()
	due, settings := s.due(postBatch, func(e *entry) bool {
		return !e.Closed && (!e.Ended.IsZero() || now.Sub(e.Posted).Abs() > repeatInterval)
	})
	if len(due) == 0 || settings.Alertmanager == "" {
		return 0, nil
	}
	alerts := make([]postable, len(due))
	for i, e := range due {
		alerts[i] = e.postable(now)
	}
	address := strings.TrimSuffix(strings.TrimRight(string(settings.Alertmanager), "/"), "/api/v2/alerts") + "/api/v2/alerts"
	err := send(ctx, config.URL(address), alerts)
	s.delivered(Alertmanager, due, err, func(e, asSent *entry) { e.Posted, e.Closed = now, !asSent.Ended.IsZero() })
	if err != nil {
		return 0, err
	}
	return len(due), nil
}

func (e *entry) postable(now time.Time) postable {
	a := &e.Alert
	p := postable{
		Labels: map[string]string{"alertname": string(a.Rule), "rule": string(a.Rule), "severity": string(a.Severity), "site": a.Site, "finding": a.ID},
		Annotations: map[string]string{
			"summary": a.Summary, "confidence": string(a.Confidence), "reference": a.Reference, "check": a.Check,
			"frames": strings.Trim(fmt.Sprint(a.Frames), "[]"), "url": a.URL,
		},
		StartsAt: e.Began, EndsAt: now.Add(firingLease), GeneratorURL: a.URL,
	}
	if a.Router.IsValid() {
		p.Labels["router"] = a.Router.String()
	}
	if !e.Ended.IsZero() {
		p.EndsAt = e.Ended
	}
	// It refuses the whole request over one alert that ends before it starts.
	if p.EndsAt.Before(p.StartsAt) {
		p.StartsAt = p.EndsAt
	}
	return p
}

// needsHook reports whether the webhook lacks an alert's beginning, or its
// resolution. An event that merely ages out has none.
func (e *entry) needsHook() bool {
	return e.Hooked == "" || e.Hooked == firing && !e.Ended.IsZero() && (e.Alert.Lasting || e.Alert.Resolved != nil)
}

func (s *Sender) hook(ctx context.Context) (sent int, err error) {
	due, settings := s.due(hookBatch, (*entry).needsHook)
	if settings.Webhook == "" {
		return 0, nil
	}
	for i, e := range due {
		body := e.Alert
		if body.Status = resolved; e.Hooked == "" {
			body.Status, body.Resolved = firing, nil
		}
		err = send(ctx, settings.Webhook, body)
		if s.delivered(Webhook, due[i:i+1], err, func(e, _ *entry) { e.Hooked = body.Status }); err != nil {
			break
		}
		sent++
	}
	return sent, err
}

// send posts JSON. Its errors leave the address out, as that may hold a secret.
func send(ctx context.Context, address config.URL, body any) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	// A request that is under way finishes, or it would be sent again after a restart.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, string(address), bytes.NewReader(encoded))
	if err != nil {
		return errors.New("the address is not valid")
	}
	request.Header.Set("Content-Type", "application/json")
	// A redirect would turn the POST into a GET, which delivers nothing.
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, io.LimitReader(response.Body, 1<<16))
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %s", response.Status)
	}
	return nil
}
