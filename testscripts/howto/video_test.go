package howto

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"bierte/examples"
	"bierte/internal/testenv"
)

func TestVideo(t *testing.T) {
	t.Parallel()
	desk := newMachine(t, "desk", "ffmpeg", "ffprobe")
	// The one change: the lab gets a name that nothing else on this machine has.
	name := testenv.UniqueName()
	topology, err := examples.Files.ReadFile(examples.Metro)
	check(t, err)
	check(t, os.Mkdir(filepath.Join(desk.home, "examples"), 0o755))
	check(t, os.WriteFile(filepath.Join(desk.home, "examples", name+".yaml"), topology, 0o644))
	t.Cleanup(func() { desk.run(t, "if bierte lab show "+name+"; then bierte lab down "+name+"; fi") })

	output := desk.run(t, strings.ReplaceAll(strings.Join(blocks(t, "video.md"), ""), "metro", name))
	figure := func(pattern string) int {
		match := regexp.MustCompile(pattern).FindStringSubmatch(output)
		if match == nil {
			t.Fatalf("the output lacks %s", pattern)
		}
		n, _ := strconv.Atoi(match[1])
		return n
	}
	// Without the failover the recording would end within its first seconds.
	if frames, fromBackup := figure(`nb_read_packets=(\d+)`), figure(`tx: (\d+) packets`); frames < 150 || fromBackup < 100 {
		t.Errorf("%d frames were recorded, and the backup sent %d packets", frames, fromBackup)
	}
}
