package dashboards

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// These transports bring the client library, which was written for Grafana 6, up to today's API.

// maxRefusal bounds what is read of an answer that is an error.
const maxRefusal = 4096

// intoFolder names the folder of a dashboard by its UID. The client library can
// give only the folder's number, which Grafana has deprecated.
type intoFolder struct{ next http.RoundTripper }

func (t intoFolder) RoundTrip(request *http.Request) (*http.Response, error) {
	if !strings.HasSuffix(request.URL.Path, "/api/dashboards/db") {
		return t.next.RoundTrip(request)
	}
	defer request.Body.Close()
	save := struct {
		Dashboard json.RawMessage `json:"dashboard"`
		Overwrite bool            `json:"overwrite"`
		FolderUID string          `json:"folderUid"`
	}{FolderUID: folderUID}
	if err := json.NewDecoder(request.Body).Decode(&save); err != nil {
		return nil, err
	}
	body, err := json.Marshal(save)
	if err != nil {
		return nil, err
	}
	changed, err := http.NewRequestWithContext(request.Context(), request.Method, request.URL.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	changed.Header = request.Header
	return t.next.RoundTrip(changed)
}

// refusal is an answer of Grafana's that is an error.
type refusal struct {
	status  int
	message string
}

func (r *refusal) Error() string {
	return strings.TrimSpace(fmt.Sprintf("%d %s. %s", r.status, http.StatusText(r.status), r.message))
}

// refusals turns every answer but 200 into an error. The client library gives a
// status only as text, and panics on an error that has no message. A redirect is
// refused too: it would turn a POST into a GET, or lead to a login page.
type refusals struct{}

func (refusals) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil || response.StatusCode == http.StatusOK {
		return response, err
	}
	defer response.Body.Close()
	var body struct{ Message string }
	_ = json.NewDecoder(io.LimitReader(response.Body, maxRefusal)).Decode(&body) // a proxy's page has no message
	if location := response.Header.Get("Location"); location != "" {
		body.Message = "It leads to " + location
	}
	return nil, &refusal{response.StatusCode, body.Message}
}
