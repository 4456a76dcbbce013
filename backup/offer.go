package backup

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// A cluster in one process has no ports for storage or the coordinator. It takes
// a backup itself, and sends it over loopback to whoever gives a secret that it
// keeps in its store's folder. So only those who could read the pages there get them.

const (
	offerFile     = "backup-offer.json"
	failureHeader = "Baton-Failure"
	// offerPatience is how long a request may take to arrive.
	offerPatience = time.Minute
)

type offer struct {
	Port   int    `json:"port"`
	Secret string `json:"secret"`
}

var errNoOffer = errors.New("no process offers a backup of the folder")

// Offer serves backups of the store in a folder, which this process has open,
// until stop is called. That waits for take to return.
func Offer(dir string, take func(context.Context, Output) (Summary, error)) (stop func() error, err error) {
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	o, path := offer{Port: l.Addr().(*net.TCPAddr).Port, Secret: rand.Text()}, filepath.Join(dir, offerFile)
	text, err := json.Marshal(o)
	if err == nil {
		_ = os.Remove(path) // left by a crash
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	var running sync.WaitGroup
	server := &http.Server{
		ReadHeaderTimeout: offerPatience, IdleTimeout: offerPatience,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+o.Secret)) == 0 {
				http.Error(w, "forbidden", http.StatusForbidden)
				return
			}
			w.Header().Set("Trailer", failureHeader)
			w.WriteHeader(http.StatusOK)
			if _, err := take(r.Context(), Output{Writer: impatient{w}, TempDir: dir}); err != nil {
				w.Header().Set(failureHeader, err.Error())
			}
		}),
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				running.Add(1)
			case http.StateClosed:
				running.Done()
			}
		},
	}
	running.Go(func() { _ = server.Serve(l) })
	return func() error {
		defer running.Wait()
		_ = os.Remove(path) // a stale one does no harm
		return server.Close()
	}, nil
}

// impatient gives up on a reader that has stalled.
type impatient struct{ http.ResponseWriter }

func (w impatient) Write(b []byte) (int, error) {
	if err := http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(stallPatience)); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(b)
}

func readOffer(dir string) (o offer, err error) {
	text, err := os.ReadFile(filepath.Join(dir, offerFile))
	if err == nil {
		err = json.Unmarshal(text, &o)
	}
	return o, err
}

// fetch takes up an Offer, and verifies the backup as it arrives.
func fetch(ctx context.Context, dir string, out Output) (Summary, error) {
	o, err := readOffer(dir)
	if err != nil {
		return Summary{}, errNoOffer
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://127.0.0.1:%d/", o.Port), nil)
	if err != nil {
		return Summary{}, errNoOffer
	}
	request.Header.Set("Authorization", "Bearer "+o.Secret)
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return Summary{}, errNoOffer
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return Summary{}, errNoOffer
	}
	summary, err := Verify(ctx, Input{Reader: io.TeeReader(response.Body, out), Progress: out.Progress})
	if failure := response.Trailer.Get(failureHeader); failure != "" {
		err = errors.New(failure)
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the cluster stopped during the backup")
	}
	return summary, err
}
