package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"pathwitness/internal/pipeline"
	"pathwitness/internal/report"
	"pathwitness/internal/story"
)

func (a *app) explainCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "explain WHAT [FILE...]",
		Short: "Tell the story of one LSP, router or finding",
		Long: "Tell the story of one LSP (by name or tunnel ID), router (by its ID) or finding (by its id),\n" +
			"from the files, or without any, from the store.",
		Example: a.examples("explain BLUE outage.pcapng", "explain 192.0.2.1"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("say what to explain: an LSP's name or tunnel ID, a router, or a finding's id")
			}
			result, err := a.analyze(args[1:], pipeline.Options{})
			if err != nil {
				return err
			}
			told, err := story.Tell(cmd.Context(), result, args[0])
			if err != nil {
				return err
			}
			return report.Story(a.Stdout, told, result.Files, a.colour())
		},
	}
}
