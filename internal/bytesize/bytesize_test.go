package bytesize

import "testing"

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{"256MiB": "256MiB", "16 mb": "16MiB", "1.5G": "1536MiB", "1000": "1000B", "64kB": "64KiB"} {
		var s Size
		if err := s.Set(text); err != nil || s.String() != want {
			t.Errorf("%q is %v (%v), want %s", text, s, err, want)
		}
	}
	for _, text := range []string{"", "MiB", "-1MiB", "0", "12 apples", "1e30", "NaN", "5ib"} {
		if new(Size).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
