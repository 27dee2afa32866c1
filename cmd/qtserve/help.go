package main

import (
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"
)

const (
	headingKey   = "heading"
	ontopHeading = "Compatibility with Ontop"
)

// heading puts the flags that have none yet under a title in --help.
func heading(flags *pflag.FlagSet, title string) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Annotations[headingKey] == nil {
			_ = flags.SetAnnotation(flag.Name, headingKey, []string{title}) // it fails only for a flag that does not exist
		}
	})
}

// addGroup adds commands that --help lists under a title.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, command := range commands {
		command.GroupID = title
	}
	root.AddCommand(commands...)
}

// groupFlagsInHelp replaces cobra's one list, in which a server's hundred flags would hide the few that most users need.
func groupFlagsInHelp(root *cobra.Command) {
	cobra.EnableCommandSorting = false
	cobra.AddTemplateFunc("groupedFlags", groupedFlags)
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), "Flags:\n{{.LocalFlags.FlagUsages", "{{groupedFlags .LocalFlags", 1))
}

func groupedFlags(flags *pflag.FlagSet) string {
	titles, groups := []string{"Flags"}, map[string]*pflag.FlagSet{}
	flags.VisitAll(func(flag *pflag.Flag) {
		title := slices.Concat(flag.Annotations[headingKey], titles)[0]
		if !slices.Contains(titles, title) {
			titles = append(titles, title)
		}
		if groups[title] == nil {
			groups[title] = pflag.NewFlagSet(title, pflag.ContinueOnError)
			groups[title].SortFlags = false
		}
		groups[title].AddFlag(flag)
	})
	width, _, err := term.GetSize(int(os.Stdout.Fd()))
	if err != nil {
		width = 120
	}
	var text strings.Builder
	for _, title := range titles {
		if group := groups[title]; group != nil && group.HasAvailableFlags() {
			text.WriteString(title + ":\n" + group.FlagUsagesWrapped(width) + "\n")
		}
	}
	return text.String()
}
