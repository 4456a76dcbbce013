//go:build monitoring

package watch_test

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
)

// browser is one tab of headless Chromium, driven through its DevTools pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	answers  *os.File
	in       *bufio.Reader
	session  string
	calls    int
	// complaints are the page's exceptions and errors, and requests the addresses that it has asked for.
	complaints, requests []string
}

// fields are the parameters of a DevTools command.
type fields = map[string]any

func openBrowser(t *testing.T) *browser {
	theirIn, commands, err := os.Pipe()
	must(t, err)
	answers, theirOut, err := os.Pipe()
	must(t, err)
	profile, err := os.MkdirTemp("", "baton-chromium")
	must(t, err)
	cmd := exec.Command("chromium", "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--no-proxy-server",
		"--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--remote-debugging-pipe", "--user-data-dir="+profile)
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{theirIn, theirOut}, &syscall.SysProcAttr{Setpgid: true}
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		_ = os.RemoveAll(profile)
		for _, f := range []*os.File{theirIn, commands, answers, theirOut} {
			_ = f.Close()
		}
	})
	b := &browser{t: t, commands: commands, answers: answers, in: bufio.NewReader(answers)}
	target := b.call("Target.createTarget", fields{"url": "about:blank"}).TargetID
	b.session = b.call("Target.attachToTarget", fields{"targetId": target, "flatten": true}).SessionID
	for _, domain := range []string{"Runtime", "Log", "Network"} {
		b.call(domain+".enable", fields{})
	}
	return b
}

// result has what the commands in use may return.
type result struct {
	TargetID, SessionID string
	Result              struct{ Value string }
}

func (b *browser) call(method string, params fields) result {
	b.t.Helper()
	b.calls++
	command := fields{"id": b.calls, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	text, err := json.Marshal(command)
	must(b.t, err)
	_, err = b.commands.Write(append(text, 0))
	must(b.t, err)
	must(b.t, b.answers.SetReadDeadline(time.Now().Add(enginetest.Patience)))
	for {
		text, err := b.in.ReadBytes(0)
		must(b.t, err)
		var m struct {
			ID     int
			Method string
			Result result
			Error  json.RawMessage
			Params struct{ Request struct{ URL string } }
		}
		must(b.t, json.Unmarshal(text[:len(text)-1], &m))
		switch {
		case m.Error != nil:
			b.t.Fatalf("%s: %s", method, m.Error)
		case m.ID == b.calls:
			return m.Result
		case m.Method == "Runtime.exceptionThrown" || m.Method == "Log.entryAdded":
			b.complaints = append(b.complaints, string(text))
		case m.Method == "Network.requestWillBeSent":
			b.requests = append(b.requests, m.Params.Request.URL)
		}
	}
}

// eval returns an expression's value as text, or what it throws.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	return b.call("Runtime.evaluate", fields{"expression": "try { String(" + expression + ") } catch (e) { e.name }"}).Result.Value
}

func (b *browser) press(key string, code int, text string) {
	b.call("Input.dispatchKeyEvent", fields{"type": "keyDown", "key": key, "windowsVirtualKeyCode": code, "text": text})
	b.call("Input.dispatchKeyEvent", fields{"type": "keyUp", "key": key, "windowsVirtualKeyCode": code})
}
