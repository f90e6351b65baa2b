package cli

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/spf13/cobra"

	"pathwitness/correlate"
	"pathwitness/internal/analysis"
	"pathwitness/internal/pipeline"
	"pathwitness/internal/report"
)

// filters are the flags that narrow what analyze shows.
type filters struct {
	routers, kinds []string
	search         string
	minSeverity    *choice
}

func (a *app) analyzeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "analyze FILE...",
		Short: "Show the findings and timelines of captures",
		Long: "Show the findings and timelines of captures. Several files are merged by time as one view of\n" +
			"one network, and - is standard input. It needs no database.",
		Example: a.examples("analyze outage.pcapng", "analyze tap-tx.pcap tap-rx.pcap --router 192.0.2.1", "analyze night.pcap.zst --format json --fail-on warning"),
	}
	severities := []string{"info", "warning", "critical"}
	format := choiceFlag(cmd, "format", "text", "the form of the output", "text", "json")
	failOn := choiceFlag(cmd, "fail-on", "", "exit with status 1 if a finding has this severity or a higher one", severities...)
	f := filters{minSeverity: choiceFlag(cmd, "min-severity", "info", "leave out findings below this severity", severities...)}
	all := cmd.Flags().Bool("all", false, "show every finding, timeline and state")
	cmd.Flags().StringSliceVar(&f.routers, "router", nil, "show only what concerns the router with this `address`")
	cmd.Flags().StringSliceVar(&f.kinds, "kind", nil, "show only timelines of this `kind`, such as rsvp.lsp")
	cmd.Flags().StringVar(&f.search, "lsp", "", "show only what concerns the LSPs with this `name` or tunnel ID")
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		selection, err := f.selection()
		if err != nil {
			return err
		}
		result, err := a.analyze(names, pipeline.Options{})
		if err != nil {
			return err
		}
		failing := correlate.Selection{MinSeverity: correlate.Severity(failOn.value)}
		failed := failOn.value != "" && slices.ContainsFunc(result.Findings, failing.HasFinding)
		narrow(cmd.Context(), result, selection)
		if format.value == "json" {
			err = report.JSON(a.Stdout, result)
		} else {
			filtered := len(f.routers)+len(f.kinds)+len(f.search) > 0
			err = report.Text(a.Stdout, result, report.TextOptions{Colour: a.colour(), All: *all, Filtered: filtered})
		}
		if err == nil && failed {
			return errFindings
		}
		return err
	}
	return cmd
}

func (f filters) selection() (correlate.Selection, error) {
	selection := correlate.Selection{Search: f.search, MinSeverity: correlate.Severity(f.minSeverity.value)}
	for _, text := range f.routers {
		router, err := netip.ParseAddr(text)
		if err != nil {
			return selection, fmt.Errorf("--router: %q is no router ID or IP address", text)
		}
		selection.Routers = append(selection.Routers, router)
	}
	for _, kind := range f.kinds {
		if !slices.Contains(correlate.Kinds(), correlate.Kind(kind)) {
			return selection, fmt.Errorf("--kind: %q is not one of %v", kind, correlate.Kinds())
		}
		selection.Kinds = append(selection.Kinds, correlate.Kind(kind))
	}
	return selection, nil
}

// narrow keeps what a selection picks. A search picks findings through their timelines.
func narrow(ctx context.Context, result *analysis.Result, selection correlate.Selection) {
	result.Timelines, _ = result.SelectTimelines(ctx, selection)
	searched := selection.Search != ""
	selection.Search = ""
	if result.Findings, _ = result.SelectFindings(ctx, selection); !searched {
		return
	}
	kept := make(map[correlate.ID]bool)
	for _, t := range result.Timelines {
		kept[t.ID] = true
	}
	result.Findings = slices.DeleteFunc(result.Findings, func(f *correlate.Finding) bool {
		return !slices.ContainsFunc(f.Timelines(), func(id correlate.ID) bool { return kept[id] })
	})
}
