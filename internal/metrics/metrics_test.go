package metrics

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"bierte/encap"
	"bierte/internal/status"
)

func scrape(t *testing.T, router status.Router) string {
	t.Helper()
	recorder := httptest.NewRecorder()
	handler(func() status.Router { return router }, "1.2").ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if recorder.Code != http.StatusOK {
		t.Fatalf("status %d: %s", recorder.Code, recorder.Body)
	}
	return recorder.Body.String()
}

func checkLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("missing: %s", line)
		}
	}
}

func TestValues(t *testing.T) {
	bp := encap.BP{SI: 6, Bit: 7}
	checkLines(t, scrape(t, status.Router{
		Links: []status.Link{{Name: "bte0", Up: true, Stats: &status.LinkStats{Imposed: status.Counter{Packets: 3, Bytes: 300}, Drops: status.Drops{"rpf": 2}}}},
		Ports: []status.Port{{Name: "a\"\xff", Dev: "bte0", Role: "core", State: "down"}},
		BIFT: []status.Entry{
			{Dev: "bte0", BP: bp, Adjacency: status.Adjacency{State: "up"}, Stats: &status.Counter{Packets: 4}},
			{Dev: "bte0", BP: bp, Adjacency: status.Adjacency{State: "up", NextHops: []status.Adjacency{{State: "up"}, {State: "down"}}}, Stats: &status.Counter{Packets: 1}},
		},
	}),
		`bierte_build_info{version="1.2"} 1`, `bierte_link_up{dev="bte0"} 1`, `bierte_link_ready{dev="bte0"} 0`,
		`bierte_link_imposed_bytes_total{dev="bte0"} 300`, `bierte_link_drops_total{dev="bte0",reason="rpf"} 2`,
		`bierte_port_up{dev="bte0",port="a\"?",role="core"} 0`, `bierte_bit_packets_total{bp="6:7",dev="bte0"} 5`,
		`bierte_adjacencies{dev="bte0",state="up"} 2`, `bierte_adjacencies{dev="bte0",state="down"} 1`,
		`bierte_protections{dev="bte0",state="active"} 0`, "# TYPE bierte_link_drops_total counter")
}

func TestSeriesAreBounded(t *testing.T) {
	routerOf := func(n int) (router status.Router) {
		for i := range n {
			group := netip.AddrFrom4([4]byte{232, 0, byte(i >> 8), byte(i)})
			bp, _ := encap.BPFromFlat(i+1, 256)
			router.Members = append(router.Members, status.Member{Dev: "bte0", Group: group, Origin: "igmp"})
			router.Flows = append(router.Flows, status.Flow{Dev: "bte0", Group: netip.PrefixFrom(group, 32)})
			router.BIFT = append(router.BIFT, status.Entry{Dev: "bte0", BP: bp, Stats: &status.Counter{Packets: 1}})
		}
		return router
	}
	small, large := scrape(t, routerOf(maxBits+1)), scrape(t, routerOf(maxBits+5000))
	if a, b := strings.Count(small, "\nbierte_"), strings.Count(large, "\nbierte_"); a != b {
		t.Errorf("%d series grew to %d", a, b)
	}
	checkLines(t, large, `bierte_bit_packets_total{bp="other",dev="bte0"} 5000`, `bierte_members{dev="bte0",origin="igmp"} 5512`)
}
