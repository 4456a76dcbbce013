package admin

import (
	"fmt"
	"strings"
	"unicode"
)

// Kind says what a tree holds.
type Kind string

// The kinds of tree.
const (
	KindCatalog Kind = "catalog"
	KindTable   Kind = "table"
	KindIndex   Kind = "index"
)

const (
	// maxDetails bounds the problems of one tree that are described.
	maxDetails = 10
	// maxDetailSize bounds each description, since a key may be long.
	maxDetailSize = 400
)

// Report is the outcome of checking one tree.
type Report struct {
	// Database is empty for the list of databases, which belongs to none.
	Database string `json:"database"`
	Kind     Kind   `json:"kind"`
	Name     string `json:"name"`
	Pages    int64  `json:"pages"`
	// Entries counts rows, index entries or catalog records.
	Entries  int64 `json:"entries"`
	Problems int64 `json:"problems"`
	// Details describes the first few problems, each in one line.
	Details []string `json:"details,omitempty"`
}

// Subject names the tree for a person.
func (r *Report) Subject() string {
	if r.Database == "" {
		return fmt.Sprintf("%s %q", r.Kind, r.Name)
	}
	return fmt.Sprintf("%s %q of database %q", r.Kind, r.Name, r.Database)
}

func (r *Report) problemf(format string, args ...any) {
	if r.Problems++; len(r.Details) == maxDetails {
		return
	}
	text := fmt.Sprintf(format, args...)
	if len(text) > maxDetailSize {
		text = text[:maxDetailSize] + "..."
	}
	r.Details = append(r.Details, printable(text))
}

// printable makes one line of valid text from what may be damaged bytes.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
