package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/csvimport"
	"github.com/batondb/baton/internal/textfile"
	"github.com/batondb/baton/shell"
)

type importFlags struct {
	client              client.Config
	options             csvimport.Options
	encoding, delimiter string
	json                bool
}

func newImportCommand() *cobra.Command {
	var f importFlags
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load a CSV file into a table",
		Long: `Load a CSV file (- is standard input) into a table that exists: every row, or none.

The header's names choose the columns. The separator, a title above the header,
blank rows and Unicode encodings are recognised. Where the file is ambiguous, the
error names the line and the flag that settles it.`,
		Example: `  baton import customers.csv
  baton import -d shop --table orders --encoding windows-1252 --date-order dmy export.csv`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags, o := cmd.Flags(), &f.options
	addConnectionFlags(flags, &f.client)
	flags.StringVarP(&o.Table, "table", "t", "", "`table` or schema.table to fill (default: the file's name)")
	flags.StringVar(&f.encoding, "encoding", "", encodingUsage)
	flags.StringVar(&f.delimiter, "delimiter", "", "`character` between fields, or tab (default: comma, semicolon, tab or |)")
	flags.IntVar(&o.HeaderLine, "header-line", 0, "`line` that holds the column names")
	flags.BoolVar(&o.NoHeader, "no-header", false, "the file has no header, and its fields are in the table's order")
	flags.IntSliceVar(&o.SkipLines, "skip-line", nil, "leave out the rows that start on these `lines`")
	flags.IntVar(&o.LastLine, "last-line", 0, "leave out the rows that start after this `line`")
	flags.StringArrayVar(&o.IgnoreColumns, "ignore-column", nil, "leave out the file's column of this `name`; may be repeated")
	flags.StringArrayVar(&o.Nulls, "null", nil, "`text` that means NULL, in place of an empty field; may be repeated")
	flags.BoolVar(&o.KeepSpaces, "keep-spaces", false, "keep the spaces around text that is not in quotes")
	flags.StringVar(&o.Decimal, "decimal", "", "the decimal `mark`: point or comma")
	flags.StringVar(&o.DateOrder, "date-order", "", "`order` of dates such as 01/02/2024: dmy, mdy or ymd")
	flags.StringVar(&o.Offsets, "offsets", "", "`action` for a UTC offset in a column without a time zone: utc or drop")
	flags.BoolVar(&f.json, "json", false, "print the result as JSON")
	cmd.MarkFlagsMutuallyExclusive("header-line", "no-header")
	return cmd
}

// complete fills in the options that are not flags' values as they stand.
func (f *importFlags) complete(path string) (err error) {
	o := &f.options
	switch {
	case f.delimiter == "tab" || f.delimiter == `\t`:
		o.Delimiter = '\t'
	case utf8.RuneCountInString(f.delimiter) == 1:
		o.Delimiter, _ = utf8.DecodeRuneInString(f.delimiter)
	case f.delimiter != "":
		return fmt.Errorf("--delimiter takes one character or the word tab, not %q", f.delimiter)
	}
	if o.Table == "" {
		if path == "-" {
			return errors.New("name the table for standard input with --table")
		}
		o.Table = strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	}
	o.Encoding, err = textfile.ParseEncoding(f.encoding)
	return err
}

func (f *importFlags) run(cmd *cobra.Command, path string) error {
	if err := f.complete(path); err != nil {
		return err
	}
	name, input := "stdin", cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		name, input = path, file
	}
	file, ok := regularFile(input)
	if !ok {
		var err error
		if file, err = spool(input); err != nil {
			return fmt.Errorf("reading %s: %w", name, err)
		}
		defer func() { _ = file.Close() }()
	}
	var conn *client.Conn
	err := logIn(cmd, &f.client, func() (err error) {
		conn, err = shell.Connect(cmd.Context(), f.client)
		return err
	})
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	result, err := csvimport.Import(cmd.Context(), conn, name, file, f.options)
	if err != nil {
		return err
	}
	for _, note := range result.Notes {
		cmd.PrintErrf("%s: %s\n", name, note)
	}
	if f.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]int64{"rows": result.Rows})
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "COPY %d\n", result.Rows)
	return err
}

// regularFile returns input if it can be read more than once, from its start.
func regularFile(input io.Reader) (*os.File, bool) {
	file, ok := input.(*os.File)
	if !ok {
		return nil, false
	}
	info, statErr := file.Stat()
	offset, seekErr := file.Seek(0, io.SeekCurrent)
	return file, statErr == nil && seekErr == nil && info.Mode().IsRegular() && offset == 0
}

// spool copies input to a file that goes away when it is closed.
func spool(input io.Reader) (*os.File, error) {
	file, err := os.CreateTemp("", "baton-import")
	if err != nil {
		return nil, err
	}
	if err = os.Remove(file.Name()); err == nil {
		_, err = io.Copy(file, input)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
