package lsp

import (
	"fmt"

	"pathwitness/correlate"
)

// probed counts the probes that fail in a row while signalling holds the LSP up.
func (t *Tracker) probed(j *joined, news *correlate.LSPNews) {
	p := &j.Probes
	switch {
	case news.Status == correlate.LSPProbeAnswered:
		*p = probes{Answered: news.Since, Frames: p.Frames[:0]}
		if j.Accused {
			t.core.Resolve(correlate.RuleLSPBlackhole, about(news.Key), news.Frames...)
		}
		return
	// A probe is lost only after its wait, by when a later one may have been answered.
	case !j.isSignalledUp() || news.Since < p.Answered || news.Since < j.RSVP.Since:
		return
	case news.Status == correlate.LSPProbeFailed:
		p.Failed++
	default:
		p.Lost++
	}
	if p.Failed+p.Lost <= lostProbes {
		p.Frames = append(p.Frames, news.Frames...)
	}
	report := correlate.Report{Rule: correlate.RuleLSPBlackhole, Frames: append([]correlate.FrameRef{j.RSVP.Frame, j.PCEP.Frame}, p.Frames...)}
	label := news.Key.Label(j.Name)
	switch {
	case news.Status == correlate.LSPProbeFailed && p.Failed >= failedProbes:
		responder := "a router"
		if news.Router.IsValid() {
			responder = t.core.Routers().Name(news.Router).String()
		}
		report.Summary = fmt.Sprintf("Signalling holds %s up, but %s answers its pings with an error: %s.", label, responder, news.Reason)
	case p.Failed+p.Lost >= lostProbes && news.Status == correlate.LSPProbeLost:
		report.Summary = fmt.Sprintf("Signalling holds %s up, but its pings get no reply.", label)
		report.Absence = correlate.Unseen(news.Since, news.Direction).Of("echo reply", news.Key.Endpoint, news.Key.Sender)
		if p.Answered == 0 {
			report.Doubt, report.Severity = "Its egress has never been seen to answer, and may have echo replies turned off.", correlate.Warning
		}
	default:
		return
	}
	t.raise(news.Key, j, report)
}
