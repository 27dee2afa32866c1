package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/qtserve/qtserve/internal/users"
)

func addUserCommand() *cobra.Command {
	var (
		file  string
		user  users.User
		token bool
	)
	command := newCommand(&cobra.Command{
		Use:   "add-user",
		Short: "Set a password from standard input, or make a token, in the file that serve --users reads",
		Example: "  qtserve add-user --users users.txt --name ada --write\n" +
			"  qtserve add-user --users users.txt --name monitor --token",
	}, func(ctx context.Context) error {
		if file == "" || user.Name == "" {
			return usagef("give --users FILE and --name NAME", "it is not clear which user to add to which file")
		}
		if !token {
			password, err := readPassword(ctx)
			if err != nil {
				return err
			}
			return users.SetPassword(file, user, password)
		}
		made, err := users.AddToken(file, user)
		if err == nil {
			_, err = fmt.Println(made)
		}
		return err
	})
	f := command.Flags()
	f.StringVar(&file, "users", "", "`FILE` of users, which is created if need be")
	f.StringVar(&user.Name, "name", "", "the user's `NAME`")
	f.BoolVar(&user.MayWrite, "write", false, "let this password or token write, and not only read")
	f.BoolVar(&token, "token", false, "make a bearer token and print it, instead of setting a password")
	return command
}

// readPassword takes the first line of standard input, or asks twice at a terminal.
func readPassword(ctx context.Context) (string, error) {
	terminal := int(os.Stdin.Fd())
	state, err := term.GetState(terminal)
	if err != nil {
		line, err := bufio.NewReader(os.Stdin).ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return "", err
		}
		return strings.TrimRight(line, "\r\n"), nil
	}
	// Ctrl-C does not end the read below, and must not leave the terminal without its echo.
	defer context.AfterFunc(ctx, func() {
		_ = term.Restore(terminal, state)
		fmt.Fprintln(os.Stderr)
		os.Exit(exitFault)
	})()
	var typed [2][]byte
	for i, prompt := range [...]string{"Password: ", "Again: "} {
		fmt.Fprint(os.Stderr, prompt)
		typed[i], err = term.ReadPassword(terminal)
		if fmt.Fprintln(os.Stderr); err != nil {
			return "", err
		}
	}
	if string(typed[0]) != string(typed[1]) {
		return "", errors.WithHint(errors.New("the passwords differ"), "try again")
	}
	return string(typed[0]), nil
}
