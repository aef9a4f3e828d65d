package daemon

import (
	"log/slog"
	"os"
	"runtime/debug"
)

// maxLog bounds the log of a detached daemon. One older file of that size is kept beside it.
const maxLog = 1 << 20

func (d *daemon) openLog() (*slog.Logger, error) {
	options := &slog.HandlerOptions{Level: d.options.LogLevel}
	if !d.options.Detached {
		return slog.New(slog.NewTextHandler(d.options.Log, options)), nil
	}
	file := &boundedLog{path: d.dir.LogPath()}
	return slog.New(slog.NewTextHandler(file, options)), file.open()
}

// boundedLog relies on its slog handler to order writes.
type boundedLog struct {
	path string
	file *os.File
	size int
}

func (l *boundedLog) open() error {
	file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return err
	}
	l.file.Close()
	l.file, l.size = file, int(info.Size())
	// A detached daemon has no standard error for a panic to go to.
	return debug.SetCrashOutput(file, debug.CrashOptions{})
}

func (l *boundedLog) Write(record []byte) (int, error) {
	if l.size+len(record) > maxLog {
		_ = os.Rename(l.path, l.path+".1") // if the file was deleted, a new one is all that is needed
		if err := l.open(); err != nil {
			return 0, err
		}
	}
	n, err := l.file.Write(record)
	l.size += n
	return n, err
}
